# %% [markdown]
# # The antenna: a membrane tied to beams, and cyclic symmetry
#
# Scheid and Rodriguez's wrap-rib antenna has $N$ ribs $u_k(r)$, clamped at a hub, with a membrane $w(r, \varphi)$
# stretched between them. In the **strong form**, each gore of membrane is in balance, and pulls on its two ribs
# wherever its slope jumps across them:
#
# $$(T_r r\,w_r)_r + \frac{T_\varphi}{r} w_{\varphi\varphi} = 0, \qquad
#   (EI u_k'')'' = f_k + \frac{T_\varphi}{r} \big[w_\varphi\big]_k, \qquad w = u_k \text{ on rib } k.$$
#
# Test the membrane with $z$ and the ribs with $v_k$, where $z = v_k$ on rib $k$ too. Integrating by parts in $\varphi$
# leaves the jumps $[w_\varphi]_k$ along the ribs, and these cancel the ribs' own. So the **weak form** has no coupling
# term at all. The coupling is in the space:
#
# $$\sum_k \int EI u_k'' v_k'' \,dr
#   + \iint \Big(T_r r\,w_r z_r + \frac{T_\varphi}{r} w_\varphi z_\varphi\Big) dr\,d\varphi
#   = \sum_k \int f_k v_k \,dr.$$
#
# We assemble one rib on a line and one gore on a rectangle in $(r, \varphi)$.

# %%
import matplotlib.pyplot as plt
import numpy as np
import ufl
from scipy import sparse
from toolbox import Array, Splines, assemble, fem, interval, keep, rectangle, say
from ufl import dx

import fem_id

N, R, EI, T_r, T_phi, F = 12, 27.5, 1.273e5, 0.175, 17.5, 10.0  # a taut membrane, so that its pull is plain to see
pitch, cells = 2 * np.pi / N, 20
radii, angles = np.linspace(0, R, cells + 1), np.linspace(0, pitch, 5)

U = fem.functionspace(interval(cells, R), ("DG", 3))
u, v = ufl.TrialFunction(U), ufl.TestFunction(U)
rib = EI * u.dx(0).dx(0) * v.dx(0).dx(0) * dx

W = fem.functionspace(rectangle(radii, angles), ("DQ", 3))
w, z = ufl.TrialFunction(W), ufl.TestFunction(W)
r = ufl.SpatialCoordinate(W.mesh)[0]
radial = T_r * r * w.dx(0) * z.dx(0) * dx
hoop = T_phi / r * w.dx(1) * z.dx(1) * dx(degree=10)

# %% [markdown]
# The membrane's basis is a product of splines across the gore and along the radius. On the gore's first edge only
# the first of those across is non-zero, so its coefficients *are* the rib's. The last belongs to the next rib.

# %%
along, across = Splines(radii, 3, 2, held=2), Splines(angles, 3, 2)
n, layers = len(along(0.0)), len(across(0.0))


def basis(r: Array, phi: Array) -> Array:
    return (across(phi)[:, :, None] * along(r)[:, None, :]).reshape(len(r), -1)


P_gore = basis(*W.tabulate_dof_coordinates()[:, :2].T)
P_rib = np.kron(across(0.0), along.extraction(U))
K_rib = P_rib.T @ assemble(rib) @ P_rib
K_radial, K_hoop = (P_gore.T @ (sparse.csr_array(assemble(form)) @ P_gore) for form in (radial, hoop))
tip = np.kron(across(0.0), along(R))  # reads the rib's tip, and is the load of a unit force there

# %% [markdown]
# All gores are alike, so a load that varies from rib to rib as $e^{i h k\,2\pi / N}$ gives a deflection that varies in
# the same way. For each **harmonic** $h$, the next rib is this one times a phase, and one gore is the whole problem.
# A force on one rib is the mean of all $N$ harmonics, so an inverse Fourier transform gives every gore.


# %%
def gores(K: Array) -> Array:
    """The coefficients of each gore, under the force F at the tip of rib 0."""
    harmonics = []
    for h in range(N):
        own = np.eye(layers - 1)
        tie = np.kron(np.vstack([own, np.exp(1j * h * pitch) * own[0]]), np.eye(n))
        harmonics.append(tie @ np.linalg.solve(tie.conj().T @ K @ tie, tie.conj().T @ (F * tip)))
    return np.fft.ifft(harmonics, axis=0).real


deflection = gores(K_rib + K_radial + K_hoop)
tips = deflection @ tip
hoop_only = gores(K_rib + K_hoop) @ tip  # this has a series solution, against which the tests check it

# %% [markdown]
# fem_id does the same, on a mesh that it grades towards the rim and the ribs.

# %%
test = fem_id.StaticExperiment(
    loads=[fem_id.Load(rib=0, at=R, force=F)],
    sensors=[fem_id.Sensor(column=f"rib{k}", rib=k, at=R, quantity="displacement") for k in range(N)],
)
model = fem_id.Antenna(radius=R, ribs=N, EI=EI, radial_tension=T_r, hoop_tension=T_phi)
readings = fem_id.simulate(fem_id.Case(model=model, experiments=[test])).data[0]
library = np.array([readings[f"rib{k}"][0] for k in range(N)])
say(f"tips of ribs 0 to 3: ours {tips[:4].round(5)}, fem_id {library[:4].round(5)}")
say(f"a rib without the membrane: {F * R**3 / (3 * EI):.5f}")

figure, (top, rim) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
r_grid, phi_grid = np.meshgrid(radii, np.linspace(0, pitch, 9))
for k, values in enumerate(deflection @ basis(r_grid.ravel(), phi_grid.ravel()).T):
    x, y = r_grid * np.cos(phi_grid + k * pitch), r_grid * np.sin(phi_grid + k * pitch)
    colours = top.pcolormesh(x, y, values.reshape(x.shape), shading="gouraud", vmin=0, vmax=tips[0])
    top.plot(x[0], y[0], "w", linewidth=0.7)
figure.colorbar(colours, label="deflection (m)")
top.set(aspect="equal", xlabel="x (m)", ylabel="y (m)", title="A force at the tip of rib 0")
ribs = np.arange(-N // 2, N // 2 + 1)
rim.plot(ribs, tips[ribs], "o-", label="by harmonics")
rim.plot(ribs, library[ribs], "kx", label="fem_id")
rim.set(xlabel="rib", ylabel="tip deflection (m)", title="The membrane shares the load")
rim.legend()
keep("antenna", figure, ours=tips, hoop_only=hoop_only, fem_id=library)

# %% [markdown]
# ## Exercise
#
# Without radial tension, the membrane runs straight in $\varphi$ from rib to rib. Show that harmonic $h$ is then one
# beam on an elastic foundation of modulus $2 T_\varphi (1 - \cos h\theta) / (r \theta)$, where $\theta = 2\pi / N$.
# Write that form on `U` alone and reproduce `hoop_only`. What goes wrong with harmonics if one rib is weaker?
