# %% [markdown]
# # The string: integration by parts, essential and natural conditions
#
# A string under tension $T$ carries a load $f$ per length. Its left end is tied. Its right end slides on a rod, and
# a force $F$ pulls it sideways. The **strong form** asks for balance at every point:
#
# $$-(T u')' = f \quad \text{on } (0, L), \qquad u(0) = 0, \qquad T u'(L) = F.$$
#
# Multiply by a test function $v$, integrate, and move one derivative across by parts:
#
# $$\int_0^L T u' v' \,dx - T u'(L)\,v(L) + T u'(0)\,v(0) = \int_0^L f v \,dx.$$
#
# The two end terms meet different fates.
#
# - At $L$ we know the force, so we write $F$ for $T u'(L)$. This condition is **natural**: it lives in the form.
# - At $0$ the force is an unknown reaction, so we test only with $v(0) = 0$, and seek $u$ among the same functions.
#   This condition is **essential**: it lives in the space.
#
# The **weak form** is what remains. It needs one derivative of $u$, not two, so straight pieces will do:
#
# $$\int_0^L T u' v' \,dx = \int_0^L f v \,dx + F v(L) \qquad \text{for all } v \text{ with } v(0) = 0.$$

# %%
import matplotlib.pyplot as plt
import numpy as np
import ufl
from toolbox import Array, assemble, fem, interval, keep, mesh, say
from ufl import dx

import fem_id

L, T, f, F = 2.0, 5.0, 3.0, -2.0


def solve(cells: int) -> tuple[Array, Array]:
    """The nodes and the deflection there."""
    domain = interval(cells, L)
    V = fem.functionspace(domain, ("Lagrange", 1))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    right = mesh.locate_entities_boundary(domain, 0, lambda x: np.isclose(x[0], L))
    ds = ufl.Measure("ds", domain, subdomain_data=mesh.meshtags(domain, 0, right, 1))

    stiffness = T * u.dx(0) * v.dx(0) * dx  # ∫ T u' v' dx
    load = f * v * dx + F * v * ds(1)  # ∫ f v dx + F v(L)

    x = V.tabulate_dof_coordinates()[:, 0]
    free = np.argsort(x)[1:]  # the essential condition: leave out the hat function at x = 0
    deflection = np.linalg.solve(assemble(stiffness)[np.ix_(free, free)], assemble(load)[free])
    return np.r_[0, x[free]], np.r_[0, deflection]


# %% [markdown]
# The essential condition holds exactly on every mesh. The natural one was never imposed, and holds only in the limit:
# the last cell's $T u'$ misses $F$ by $f h / 2$, the load on half a cell.

# %%
counts = [2, 4, 8, 16, 32]
solutions = [solve(cells) for cells in counts]
end_forces = np.array([T * (u[-1] - u[-2]) / (x[-1] - x[-2]) for x, u in solutions])
for cells, force in zip(counts, end_forces, strict=True):
    say(f"{cells:3} cells: T u'(L) = {force:.4f}, where F = {F}")

# %% [markdown]
# fem_id's `String` has the same stiffness form. A `pinned` end is the essential condition and a `free` end the
# natural one. Its splines hold the exact parabola, and our straight pieces meet that at every node.

# %%
x = np.linspace(0, L, 33)
test = fem_id.StaticExperiment(
    loads=[fem_id.Load(distributed=f), fem_id.Load(at=L, force=F)],
    sensors=[fem_id.Sensor(column=f"u{k}", at=at, quantity="displacement") for k, at in enumerate(x)],
)
string = fem_id.String(length=L, left="pinned", right="free", tension=T)
readings = fem_id.simulate(fem_id.Case(model=string, experiments=[test])).data[0]
library = np.array([readings[f"u{k}"][0] for k in range(len(x))])
say(f"largest difference from fem_id at the nodes: {np.abs(solutions[-1][1] - library).max():.1e}")

figure, (shape, error) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
shape.plot(x, library, "k", label="fem_id")
for cells, solution in zip(counts[:2], solutions, strict=False):
    shape.plot(*solution, "o--", label=f"{cells} cells")
shape.set(xlabel="x", ylabel="deflection u", title="The essential condition holds on every mesh")
shape.legend()
error.loglog(counts, np.abs(end_forces - F), "o-", base=2)
error.set(xlabel="cells", ylabel="|T u'(L) − F|", title="The natural condition holds in the limit")
keep("taut_string", figure, x=x, ours=solutions[-1][1], fem_id=library, cells=counts, end_forces=end_forces)

# %% [markdown]
# ## Exercise
#
# Tie the right end to the ground with a spring: $T u'(L) = F - s\,u(L)$. Which side of the weak form gains a term?
# Add it with `ds(1)`. For $s = 10$ you should find $u(L) = 0.08$, as does a case with
# `springs=[fem_id.Spring(at=L, translation=10)]`.
