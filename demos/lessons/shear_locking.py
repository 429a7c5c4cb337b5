# %% [markdown]
# # The Timoshenko beam: shear locking and its cure
#
# Let the sections turn by their own angle $\alpha$, so that the axis leaves their normal by the shear strain
# $\gamma = u' - \alpha$. For a cantilever with a force $F$ at its tip, the **strong form** balances forces and moments:
#
# $$(kGA\,\gamma)' = 0, \qquad (EI \alpha')' + kGA\,\gamma = 0,$$
#
# with $u(0) = \alpha(0) = 0$, $kGA\,\gamma(L) = F$ and $\alpha'(L) = 0$. Test the first with $v$ and the second with
# $\beta$, integrate each by parts once, and add. The **weak form** is
#
# $$\int_0^L EI \alpha' \beta' \,dx + \int_0^L kGA\,(u' - \alpha)(v' - \beta) \,dx = F v(L).$$
#
# It has only first derivatives, so straight pieces for $u$ and $\alpha$ are allowed. They are also a trap.

# %%
import basix.ufl
import matplotlib.pyplot as plt
import numpy as np
import ufl
from toolbox import Splines, assemble, fem, interval, keep, say
from ufl import dx

import fem_id

EI, F, cells = 1.0, 1.0, 8  # and L = 1
domain, nodes = interval(cells), np.linspace(0, 1, cells + 1)
kGA = fem.Constant(domain, 1.0)
V = fem.functionspace(domain, basix.ufl.element("DG", "interval", 3, shape=(2,)))


def tip_deflection(stiffness: ufl.Form, first: Splines, second: Splines, *, summed: bool = False) -> float:
    """Solve with a basis for each field. The deflection is the first field, or else the sum of the two."""
    # A vector space's DOFs take the fields in turn, point by point.
    P = np.hstack([np.kron(first.extraction(V), [[1], [0]]), np.kron(second.extraction(V), [[0], [1]])])
    tip = np.r_[first(1.0), summed * second(1.0)]
    return tip @ np.linalg.solve(P.T @ assemble(stiffness) @ P, F * tip)


(u, alpha), (v, beta) = ufl.TrialFunction(V), ufl.TestFunction(V)
bending = EI * alpha.dx(0) * beta.dx(0)
shear = kGA * (u.dx(0) - alpha) * (v.dx(0) - beta)
straight = Splines(nodes, degree=1, smoothness=0, held=1)

# %% [markdown]
# A slender beam has a huge $kGA$ and must bend with $\gamma \approx 0$. But in a cell $u'$ is constant and $\alpha$ is
# linear, so $\gamma = 0$ forces $\alpha' = 0$: no bending at all. The mesh **locks**. It acts as if $EI$ were
# $EI + kGA\,h^2 / 12$.
#
# One cure asks for less: integrate the shear at each cell's midpoint only, with `dx(degree=1)`.
#
# The other cure changes the unknowns. Write $u = b + s$, the deflections by bending and by shear, with
# $\alpha = b'$ and $\gamma = s'$. Pure bending is now $s = 0$, which every space holds. The price is a smooth basis
# for $b$. This is how `fem_id.Timoshenko` is written.

# %%
(b, s), (db, ds) = ufl.TrialFunction(V), ufl.TestFunction(V)
split = EI * b.dx(0).dx(0) * db.dx(0).dx(0) * dx + kGA * s.dx(0) * ds.dx(0) * dx
smooth = Splines(nodes, degree=3, smoothness=2, held=2)


def by_fem_id(shear_stiffness: float) -> float:
    beam = fem_id.Timoshenko(length=1, left="clamped", right="free", EI=EI, kGA=shear_stiffness, rhoA=1, rhoI=0)
    test = fem_id.StaticExperiment(
        loads=[fem_id.Load(at=1, force=F)], sensors=[fem_id.Sensor(column="tip", at=1, quantity="displacement")]
    )
    return fem_id.simulate(fem_id.Case(model=beam, experiments=[test])).data[0]["tip"][0]


slenderness = np.logspace(0, 3, 10)  # length over depth
shear_stiffness = 5 / 6 / 2.6 * 12 * EI * slenderness**2  # a rectangular section, with Poisson's ratio 0.3
rows = []
for value in shear_stiffness:
    kGA.value = value
    rows.append(
        {
            "locked": tip_deflection(bending * dx + shear * dx, straight, straight),
            "midpoint": tip_deflection(bending * dx + shear * dx(degree=1), straight, straight),
            "split": tip_deflection(split, smooth, straight, summed=True),
            "fem_id": by_fem_id(value),
        }
    )
tips = {name: np.array([row[name] for row in rows]) for name in rows[0]}

# %% [markdown]
# The exact deflection is $F L^3 / 3EI + F L / kGA$. A locked model gives no warning: its answer is smooth, and a fit
# would make up for it with an $EI$ that is far too low.

# %%
exact = F / (3 * EI) + F / shear_stiffness
labels = ["straight pieces", "straight pieces, shear at midpoints", "bending and shear deflections", "fem_id"]
figure, axes = plt.subplots(figsize=(7, 4), layout="constrained")
for values, label, style in zip(tips.values(), labels, ("o-", "s-", "-", "kx"), strict=True):
    axes.semilogx(slenderness, values / exact, style, label=label)
    say(f"{label:36} gives {values[-1] / exact[-1]:.6f} of the most slender beam's deflection")
axes.set(xlabel="length / depth", ylabel="tip deflection / exact", title=f"Shear locking on {cells} cells")
axes.legend()
keep("shear_locking", figure, kGA=shear_stiffness, cells=cells, **tips)

# %% [markdown]
# ## Exercise
#
# A third cure keeps the first form and its exact integration, and takes $u$ one degree above $\alpha$, so that $u'$
# can equal $\alpha$. Try `Splines(nodes, 2, 0, held=1)` for $u$. Which of the other cures does it match, and why?
