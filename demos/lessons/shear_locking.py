# %% [markdown]
# # Lesson 5: A thick beam, and shear locking
#
# A weak form can be right, and its space allowed, and the answer still be wrong by a factor of a thousand. This
# lesson shows the best known case, and two cures.
#
# ## Goals
#
# After this lesson you can:
#
# - derive a weak form with two unknown functions, and solve it on a mixed space;
# - recognise locking, and explain it;
# - cure it by a coarser integration rule, or by a better choice of unknowns.
#
# ## The problem
#
# ![A thick cantilever, and a piece of it whose cross-section turns by less than its axis](sketches/shear_locking.png)
#
# Lesson 3 assumed that each cross-section stays at right angles to the beam's axis, and so turns by the slope $u'$.
# In a short, thick beam, the sections also slide past each other like cards in a pack. Timoshenko's theory therefore
# gives them an angle $\alpha(x)$ of their own. The difference $\gamma = u' - \alpha$ is the **shear strain**. The
# bending moment and the shear force are
#
# $$
# M = EI\,\alpha', \qquad Q = kGA\,(u' - \alpha).
# $$
#
# The **shear stiffness** $kGA$, in N, is a factor for the section's shape, times the material's shear modulus, times
# the area. We take a cantilever at rest, with a force $F$ at its tip. The balances of forces and couples are those of
# lesson 3, and make the **strong form**:
#
# $$
# Q' = 0, \qquad M' + Q = 0, \qquad u(0) = \alpha(0) = 0, \qquad Q(\ell) = F, \qquad M(\ell) = 0.
# $$
#
# So $Q = F$ and $M = F (\ell - x)$. Integrate $\alpha' = M / EI$, and then $u' = \alpha + Q / kGA$, to find the exact
# answer
#
# $$
# u(\ell) = \frac{F \ell^3}{3 EI} + \frac{F \ell}{kGA}.
# $$
#
# ## The function spaces
#
# Both $u$ and $\alpha$ lie in the string's space $V$: the functions in $H^1$ that are zero at $x = 0$. The pair
# $(u, \alpha)$ lies in the **mixed space** $V \times V$, which holds all pairs of such functions. The test functions
# are pairs too, $(v, \beta)$. For the computer, we take Lagrange elements of degree 1 for both.
#
# ## The weak form
#
# **Step 1.** Multiply the first balance by $-v$ and the second by $-\beta$, and integrate:
#
# $$
# -\int_0^\ell Q' v\,dx = 0, \qquad -\int_0^\ell M' \beta\,dx - \int_0^\ell Q \beta\,dx = 0.
# $$
#
# **Step 2.** Integrate $Q' v$ and $M' \beta$ by parts:
#
# $$
# \int_0^\ell Q v'\,dx = \big[Q v\big]_0^\ell, \qquad
# \int_0^\ell M \beta'\,dx - \int_0^\ell Q \beta\,dx = \big[M \beta\big]_0^\ell.
# $$
#
# **Step 3.** At the clamp, $v = \beta = 0$. At the tip, $Q = F$ and $M = 0$. So the first bracket is $F\,v(\ell)$,
# and the second is zero.
#
# **Step 4.** Add the two equations. This loses nothing, since $\beta = 0$ gives back the first and $v = 0$ the
# second. Putting in $M$ and $Q$ gives the **weak form**: find $(u, \alpha)$ such that, for all $(v, \beta)$,
#
# $$
# \int_0^\ell EI\,\alpha' \beta'\,dx + \int_0^\ell kGA\,(u' - \alpha)(v' - \beta)\,dx = F\,v(\ell).
# $$
#
# It has only first derivatives, so straight pieces are allowed, and we need no splines.
#
# ## The program
#
# `mixed_element`, from the element library Basix, joins two elements. `W.sub(0)` is the part of the mixed space that
# belongs to $u$, and `W.sub(1)` that of $\alpha$. For such a part, we find the DOFs from the mesh's boundary point,
# with `locate_dofs_topological`. A plain `ufl.ds` means both ends, which does no harm here because $v(0) = 0$.
#
# DOLFINx integrates over a cell by a weighted sum of values at a few points, called a **quadrature rule**. It
# normally takes enough points to be exact for the polynomials in the form. We leave the measure of the shear term
# open, to try another rule later.

# %%
from mpi4py import MPI

import basix.ufl
import matplotlib.pyplot as plt
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem
from toolbox import Splines, assemble
from ufl import dx

import fem_id

length, EI, F = 1.0, 2.0, 1.0  # m, N m², N
DIRECT = {"ksp_type": "preonly", "pc_type": "lu", "ksp_error_if_not_converged": True}


def tip_deflection(shear_stiffness: float, cells: int = 8, degree_of_u: int = 1, dx_shear: ufl.Measure = dx) -> float:
    domain = mesh.create_interval(MPI.COMM_SELF, cells, [0.0, length])
    of_u = basix.ufl.element("Lagrange", "interval", degree_of_u)
    of_alpha = basix.ufl.element("Lagrange", "interval", 1)
    W = fem.functionspace(domain, basix.ufl.mixed_element([of_u, of_alpha]))

    left = mesh.locate_entities_boundary(domain, 0, lambda x: np.isclose(x[0], 0.0))
    right = mesh.locate_entities_boundary(domain, 0, lambda x: np.isclose(x[0], length))
    clamp = [fem.dirichletbc(0.0, fem.locate_dofs_topological(part, 0, left), part) for part in (W.sub(0), W.sub(1))]

    kGA = fem.Constant(domain, shear_stiffness)  # a Constant, so that one compiled form serves every value
    u, alpha = ufl.TrialFunctions(W)
    v, beta = ufl.TestFunctions(W)
    a = EI * alpha.dx(0) * beta.dx(0) * dx + kGA * (u.dx(0) - alpha) * (v.dx(0) - beta) * dx_shear
    L = F * v * ufl.ds

    solution = LinearProblem(a, L, bcs=clamp, petsc_options=DIRECT, petsc_options_prefix="beam_").solve()
    tip = fem.locate_dofs_topological(W.sub(0), 0, right)[0]
    return solution.x.array[tip]


# %% [markdown]
# The **slenderness** is the length over the depth $d$ of the section. For a rectangle, $k = 5/6$ and
# $A / I = 12 / d^2$, and for steel $G = E / 2.6$. So, at a given $EI$, the shear stiffness grows as the square of the
# slenderness.


# %%
def shear_stiffness(slenderness: np.ndarray | float) -> np.ndarray | float:
    depth = length / slenderness
    return 5 / 6 * EI / 2.6 * 12 / depth**2


slenderness = np.logspace(0, 3, 10)
kGAs = shear_stiffness(slenderness)
exact = F * length**3 / (3 * EI) + F * length / kGAs

locked = np.array([tip_deflection(kGA) for kGA in kGAs])
for ratio, share in zip(slenderness[::3], (locked / exact)[::3], strict=True):
    print(f"slenderness {ratio:4.0f}: {share:.5f} of the exact deflection")

# %% [markdown]
# ## Why it locks
#
# The thick beam is right, but the slender one hardly moves. To see why, look at one cell, of length $h$ and with its
# middle at $x_m$. Its energy is half the integral of $EI\,(\alpha')^2 + kGA\,\gamma^2$. There $u'$ is constant and
# $\alpha$ is straight, so $\gamma = \gamma_m - \alpha'\,(x - x_m)$, where $\gamma_m$ is the value in the middle.
# Square this and integrate. The term in $x - x_m$ is positive on one half of the cell and negative on the other, and
# drops out:
#
# $$
# \int_{\text{cell}} kGA\,\gamma^2\,dx = kGA\,\gamma_m^2\,h + \frac{kGA\,h^2}{12}\,(\alpha')^2\,h.
# $$
#
# The last term has just the shape of the bending term $EI\,(\alpha')^2\,h$. So the program's beam bends as if its
# stiffness were $EI + kGA\,h^2 / 12$. Our cells cannot bend without also shearing, and a slender beam resists shear
# enormously. This is **shear locking**.
#
# ## The first cure: integrate less exactly
#
# A rule with one point, in the middle of the cell, sees only $\gamma_m$ and misses the false term altogether.
# `dx(degree=1)` asks for the simplest rule that is exact for polynomials of degree 1, which is this one. The cure is
# called **reduced integration**.

# %%
midpoint = np.array([tip_deflection(kGA, dx_shear=dx(degree=1)) for kGA in kGAs])

# %% [markdown]
# ## The second cure: other unknowns
#
# Split the deflection as $u = b + s$, into a part by bending with $b' = \alpha$, and a part by shear with
# $s' = \gamma$. Both are zero at the clamp. Split the test function likewise, as $v = \hat b + \hat s$ with
# $\beta = \hat b'$. Then $\alpha' = b''$ and $u' - \alpha = s'$, and the weak form becomes
#
# $$
# \int_0^\ell EI\,b''\,\hat b''\,dx + \int_0^\ell kGA\,s'\,\hat s'\,dx = F\,\hat b(\ell) + F\,\hat s(\ell).
# $$
#
# Bending without shear is now $s = 0$, which every space holds, so nothing can lock. The price is that $b$ needs the
# smooth space of lesson 3. For our cantilever the two parts do not interact: $\hat s = 0$ leaves a beam for $b$, and
# $\hat b = 0$ leaves a string for $s$, with $kGA$ as its tension.
#
# `fem_id.Timoshenko` is written with these unknowns. To ask it for a deflection, we describe an experiment with a
# load and a sensor, and `simulate` gives the sensor's reading. The beam's inertias, `rhoA` and `rhoI`, play no part
# at rest.

# %%
domain = mesh.create_interval(MPI.COMM_SELF, 8, [0.0, length])
D = fem.functionspace(domain, ("DG", 3))
trial, test = ufl.TrialFunction(D), ufl.TestFunction(D)
nodes = np.linspace(0, length, 9)


def at_tip(stiffness: ufl.Form, splines: Splines) -> float:
    P = splines.extraction(D)
    return splines(length) @ np.linalg.solve(P.T @ assemble(stiffness) @ P, F * splines(length))


b_tip = at_tip(EI * trial.dx(0).dx(0) * test.dx(0).dx(0) * dx, Splines(nodes, degree=3, smoothness=2, held=2))
s_tip = at_tip(trial.dx(0) * test.dx(0) * dx, Splines(nodes, degree=1, smoothness=0, held=1))  # for kGA = 1
split = b_tip + s_tip / kGAs

experiment = fem_id.StaticExperiment(
    loads=[fem_id.Load(at=length, force=F)],
    sensors=[fem_id.Sensor(column="tip", at=length, quantity="displacement")],
)
by_fem_id = []
for kGA in kGAs:
    beam = fem_id.Timoshenko(length=length, left="clamped", right="free", EI=EI, kGA=kGA, rhoA=1, rhoI=0)
    readings = fem_id.simulate(fem_id.Case(model=beam, experiments=[experiment])).data[0]
    by_fem_id.append(readings["tip"][0])

# %%
figure, axes = plt.subplots(figsize=(7, 4), layout="constrained")
axes.semilogx(slenderness, locked / exact, "o-", label="straight pieces")
axes.semilogx(slenderness, midpoint / exact, "s-", label="with reduced integration")
axes.semilogx(slenderness, split / exact, "-", label="bending and shear parts")
axes.semilogx(slenderness, by_fem_id / exact, "kx", label="fem_id")
axes.set(xlabel="length / depth", ylabel="tip deflection / exact", title="Shear locking on 8 cells")
axes.legend()
plt.show()

# %% [markdown]
# A locked model gives no warning, and its curve looks smooth. If we tuned its $EI$ to match a measurement, we would
# get a value far too low. Always try a finer mesh before you trust an answer.
#
# ## Exercises
#
# **Exercise 1.** Locking does fade on a fine enough mesh. From the false stiffness $EI + kGA\,h^2 / 12$, predict how
# many cells give 90% of the exact deflection at a slenderness of 100. Check your prediction. How long is such a cell,
# compared with the beam's depth?
#
# **Exercise 2.** A third cure keeps the exact integration, and takes $u$ one degree above $\alpha$. Try it. Which of
# the other cures does it match, and why?
