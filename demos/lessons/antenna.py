# %% [markdown]
# # Lesson 12: An antenna, a membrane tied to beams
#
# A wrap-rib antenna unfolds in space like an umbrella: flexible ribs spread from a hub, and a reflecting membrane is
# stretched between them. We follow the flat model of Scheid and Rodriguez. It brings together the beam of lesson 3,
# the tie of lesson 4 and the membrane of lesson 10.
#
# ## Goals
#
# After this lesson you can:
#
# - write one weak form for parts of different dimension, and see their forces on each other cancel;
# - build a basis in two dimensions from products of splines;
# - use a structure's symmetry to solve the whole from one sector.
#
# ## The problem
#
# ![Twelve ribs around a hub, and one gore drawn as a rectangle in polar coordinates](sketches/antenna.png)
#
# There are $N$ ribs of length $R$, at the angle $\theta = 2 \pi / N$ from each other. Rib $k$ is a cantilever,
# clamped at the hub, with the deflection $u_k(r)$ out of the antenna's plane. The piece of membrane between two ribs
# is called a **gore**. The membrane's deflection is $w(r, \varphi)$, in polar coordinates. Its tension per length is
# $T_r$ along the radius and $T_\varphi$ around the hub, which is called the **hoop** direction. A force $F$ acts on
# the tip of rib 0.
#
# Take a small piece of membrane, with the sides $\Delta r$ and $r\,\Delta\varphi$. As for a string, the pull out of
# the plane on a side is the tension, times the side's length, times the slope across it. On a side of constant $r$,
# that is $T_r\,r\,\Delta\varphi\,\partial_r w$. On a side of constant $\varphi$, it is
# $T_\varphi\,\Delta r\,\partial_\varphi w / r$. The differences between opposite sides must add up to zero. Dividing
# by $\Delta r\,\Delta\varphi$ gives the **strong form** in each gore:
#
# $$
# \partial_r (T_r\,r\,\partial_r w) + \partial_\varphi \Big(\frac{T_\varphi}{r}\,\partial_\varphi w\Big) = 0.
# $$
#
# The membrane is sewn to the ribs, so $w = u_k$ along rib $k$. Its rim is free, so $\partial_r w = 0$ at $r = R$. It
# has a kink at each rib, and so pulls on it. Write $j_k$ for the slope $\partial_\varphi w$ just after rib $k$, minus
# that just before. The rib then obeys
#
# $$
# (EI\,u_k'')'' = \frac{T_\varphi}{r}\,j_k,
# $$
#
# where a prime means $d / dr$. It has the end conditions of lesson 3, with the force $F$ on rib 0 and no force on the
# others.
#
# ## The function spaces
#
# - Each rib's $u_k$, and its test function $v_k$, lie in the cantilever's space: $H^2$, with no value and no slope at
#   the hub.
# - The membrane's $w$, and its test function $z$, are continuous but may have kinks, like the membrane of lesson 10.
# - The whole structure's space holds those that obey the tie: $w = u_k$ and $z = v_k$ along every rib. This is an
#   essential condition.
#
# For the computer, a rib has cubic B-splines $\psi_j(r)$, clamped at the hub. A gore has the products
# $\chi_i(\varphi)\,\psi_j(r)$, where the $\chi_i$ are cubic B-splines across it. We extract them from `("DQ", 3)`,
# the broken space of polynomials on rectangles that are cubic in each coordinate.
#
# ## The weak form
#
# **Step 1: a gore.** Multiply its equation by $-z$, and integrate over $r$ and $\varphi$. Integrate the first term by
# parts in $r$. Its end terms vanish, since $r = 0$ at the hub and $\partial_r w = 0$ at the rim. Integrate the second
# by parts in $\varphi$, which leaves terms on the gore's two ribs:
#
# $$
# \iint \Big(T_r\,r\,\partial_r w\,\partial_r z + \frac{T_\varphi}{r}\,\partial_\varphi w\,\partial_\varphi z\Big)
# \,dr\,d\varphi
# - \int_0^R \frac{T_\varphi}{r} \Big[\partial_\varphi w\;z\Big]_\text{first rib}^\text{second rib} dr = 0.
# $$
#
# **Step 2: all gores.** Add these up. Rib $k$ is the first rib of one gore and the second of another, and $z = v_k$
# in both. So the terms on the ribs add up to
#
# $$
# +\sum_k \int_0^R \frac{T_\varphi}{r}\,j_k\,v_k\,dr.
# $$
#
# **Step 3: the ribs.** By lesson 3, with the membrane's pull as the load,
#
# $$
# \sum_k \int_0^R EI\,u_k''\,v_k''\,dr - \sum_k \int_0^R \frac{T_\varphi}{r}\,j_k\,v_k\,dr = F\,v_0(R).
# $$
#
# **Step 4.** Add the gores and the ribs. The terms with $j_k$ cancel, as action and reaction should. The
# **weak form** is
#
# $$
# \sum_k \int_0^R EI\,u_k''\,v_k''\,dr
# + \iint \Big(T_r\,r\,\partial_r w\,\partial_r z + \frac{T_\varphi}{r}\,\partial_\varphi w\,\partial_\varphi z\Big)
# \,dr\,d\varphi = F\,v_0(R).
# $$
#
# No term joins the ribs to the membrane. As with the body of lesson 4, the joining is all in the space.
#
# ## The program
#
# We assemble one **sector**: a rib on a line, and the gore after it on a rectangle whose coordinates are $r$ and
# $\varphi$. So `w.dx(0)` is $\partial_r w$, and `w.dx(1)` is $\partial_\varphi w$. No quadrature rule is exact for
# $1 / r$, so we ask for a fine one.

# %%
from mpi4py import MPI

import matplotlib.pyplot as plt
import numpy as np
import ufl
from dolfinx import fem, mesh
from toolbox import Splines, assemble
from ufl import dx

import fem_id

N, R, EI, F = 12, 27.5, 1.273e5, 10.0  # ribs, m, N m², N
T_r, T_phi = 0.175, 17.5  # N/m: a taut membrane, so that its pull is plain to see
theta = 2 * np.pi / N
cells, cells_across = 20, 4

line = mesh.create_interval(MPI.COMM_SELF, cells, [0.0, R])
D_rib = fem.functionspace(line, ("DG", 3))
u, v = ufl.TrialFunction(D_rib), ufl.TestFunction(D_rib)
rib = EI * u.dx(0).dx(0) * v.dx(0).dx(0) * dx

corners = [[0.0, 0.0], [R, theta]]
rectangle = mesh.create_rectangle(MPI.COMM_SELF, corners, [cells, cells_across], mesh.CellType.quadrilateral)
D_gore = fem.functionspace(rectangle, ("DQ", 3))
w, z = ufl.TrialFunction(D_gore), ufl.TestFunction(D_gore)
r = ufl.SpatialCoordinate(rectangle)[0]
radial = T_r * r * w.dx(0) * z.dx(0) * dx
hoop = T_phi / r * w.dx(1) * z.dx(1) * dx(degree=10)

# %% [markdown]
# We order a sector's coefficients in **layers**: all those with $\chi_0$, then all with $\chi_1$, and so on. On the
# gore's first edge, $\chi_0$ is 1 and the other $\chi_i$ are 0. So the first layer is the rib's own coefficients, and
# the tie holds by itself. In the same way, the last layer is the next rib's.
#
# `np.kron(A, B)` replaces each entry of `A` by that entry times the whole of `B`. It lists products in just this
# order.

# %%
radii = np.linspace(0, R, cells + 1)
along = Splines(radii, degree=3, smoothness=2, held=2)
across = Splines(np.linspace(0, theta, cells_across + 1), degree=3, smoothness=2)
per_layer, layers = len(along(0.0)), len(across(0.0))


def products(r: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """The gore's basis, with a row for each point and a column for each product of splines."""
    return np.array([np.kron(chi, psi) for chi, psi in zip(across(phi), along(r), strict=True)])


points = D_gore.tabulate_dof_coordinates()
P_gore = products(points[:, 0], points[:, 1])
P_rib = np.kron(across(0.0), along.extraction(D_rib))  # zero but for the first layer

K_rib = P_rib.T @ assemble(rib) @ P_rib
K_radial = P_gore.T @ assemble(radial) @ P_gore
K_hoop = P_gore.T @ assemble(hoop) @ P_gore
tip = np.kron(across(0.0), along(R))  # reads the rib's tip, and is also the load vector of a unit force there

# %% [markdown]
# ## Cyclic symmetry
#
# Turning the antenna by $\theta$ leaves it as it was. This is called **cyclic symmetry**, and it saves us from
# joining $N$ sectors in one large matrix.
#
# **A wave of loads.** Let the force on rib $k$ be $F e^{i h k \theta}$, where $i^2 = -1$ and the whole number $h$ is
# called the **harmonic**. (A complex load is just two real ones, a cosine and a sine, solved together.) Going on by
# one rib multiplies the load by $e^{i h \theta}$. The structure is the same there, and linear, so the deflection is
# multiplied by that factor too.
#
# **One sector is enough.** The last layer of a sector is therefore $e^{i h \theta}$ times its first. We build this in
# by one more extraction, with a matrix `tie` that gives all layers from all but the last. The test functions take the
# complex conjugate of the factor, so that the two factors cancel in every sector. All sectors then give the same
# equations, with the matrix `tie.conj().T @ K @ tie`.
#
# **Back to one force.** The mean of $e^{i h k \theta}$ over $h = 0, \dots, N - 1$ is 1 for $k = 0$. For any other rib
# it is 0, since the terms are spread evenly around a circle. So our force on rib 0 alone is the mean of the $N$
# waves. If $U_h$ is the first sector's answer to wave $h$, then sector $k$ has the coefficients
#
# $$
# \frac1N \sum_{h=0}^{N-1} U_h\,e^{i h k \theta}.
# $$
#
# This sum is the inverse discrete Fourier transform, which `np.fft.ifft` computes for every $k$.


# %%
def harmonic(K: np.ndarray, h: int) -> np.ndarray:
    """The first sector's coefficients, under the wave of tip forces with this harmonic."""
    own = np.eye(layers - 1)
    next_rib = np.exp(1j * h * theta) * own[0]
    tie = np.kron(np.vstack([own, next_rib]), np.eye(per_layer))
    return tie @ np.linalg.solve(tie.conj().T @ K @ tie, tie.conj().T @ (F * tip))


def sectors(K: np.ndarray) -> np.ndarray:
    """A row of coefficients for each sector, under the force on rib 0 alone."""
    return np.fft.ifft([harmonic(K, h) for h in range(N)], axis=0).real


K = K_rib + K_radial + K_hoop
deflection = sectors(K)
tips = deflection @ tip
print("The tips of ribs 0 to 3 deflect by", tips[:4].round(5), "m.")
print(f"Without the membrane, rib 0 would deflect by {F * R**3 / (3 * EI):.5f} m.")

# %% [markdown]
# ## The same in fem_id
#
# fem_id does the same, on a mesh that it makes finer towards the rim and the ribs.

# %%
experiment = fem_id.StaticExperiment(
    loads=[fem_id.Load(rib=0, at=R, force=F)],
    sensors=[fem_id.Sensor(column=f"rib{k}", rib=k, at=R, quantity="displacement") for k in range(N)],
)
model = fem_id.Antenna(radius=R, ribs=N, EI=EI, radial_tension=T_r, hoop_tension=T_phi)
readings = fem_id.simulate(fem_id.Case(model=model, experiments=[experiment])).data[0]
by_fem_id = np.array([readings[f"rib{k}"][0] for k in range(N)])

figure, (top, rim) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
r_grid, phi_grid = np.meshgrid(radii, np.linspace(0, theta, 9))
on_grid = products(r_grid.ravel(), phi_grid.ravel())
for k, coefficients in enumerate(deflection):
    x, y = r_grid * np.cos(phi_grid + k * theta), r_grid * np.sin(phi_grid + k * theta)
    values = (on_grid @ coefficients).reshape(x.shape)
    colours = top.pcolormesh(x, y, values, shading="gouraud", vmin=0, vmax=tips[0])
    top.plot(x[0], y[0], "w", linewidth=0.7)
figure.colorbar(colours, label="deflection (m)")
top.set(aspect="equal", xlabel="x (m)", ylabel="y (m)", title="A force at the tip of rib 0")

ribs = np.arange(-N // 2, N // 2 + 1)
rim.plot(ribs, tips[ribs], "o-", label="by harmonics")
rim.plot(ribs, by_fem_id[ribs], "kx", label="fem_id")
rim.set(xlabel="rib", ylabel="tip deflection (m)", title="The membrane shares the load")
rim.legend()
plt.show()

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Put the same force $F$ on every rib. Which harmonic is that? Leave out `K_radial`, predict the tips'
# deflection by hand, and check it. Then put `K_radial` back. Does the deflection rise or fall?
#
# **Exercise 2.** Without radial tension, the strong form says that the membrane runs straight in $\varphi$ from rib
# to rib. Show that harmonic $h$ is then a single beam on an elastic bed, whose weak form gains the term
# $\int_0^R c\,u v / r\,dr$ with $c = 2 T_\varphi (1 - \cos h \theta) / \theta$. Write that form on `D_rib` alone, and
# reproduce `sectors(K_rib + K_hoop) @ tip`. Why would harmonics fail if one rib were weaker than the others?
