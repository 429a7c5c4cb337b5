# %% [markdown]
# # Solutions 1: A string
#
# The first cell runs the lesson and takes the names that we need from it. At the end of the lesson's own notebook,
# you have them already.

# %%
from lessons.taut_string import DIRECT, RIGHT, F, T, V, at_right, curve, ds, dx, error_norm, f, solve, tied, u, v

from dolfinx import fem
from dolfinx.fem.petsc import LinearProblem

# %% [markdown]
# ## Exercise 1
#
# Step 2 left the term $-T u'(\ell)\,v(\ell)$ on the left. The new condition turns it into
# $-F\,v(\ell) + s\,u(\ell)\,v(\ell)$. The second part holds the unknown $u$, so it stays on the left, in the bilinear
# form:
#
# $$
# \int_0^\ell T u' v'\,dx + s\,u(\ell)\,v(\ell) = \int_0^\ell f v\,dx + F\,v(\ell).
# $$
#
# The condition is still natural, and the space does not change.

# %%
s = 10.0  # N/m
a = T * u.dx(0) * v.dx(0) * dx + s * u * v * ds(RIGHT)
L = f * v * dx + F * v * ds(RIGHT)
sprung = LinearProblem(a, L, bcs=[tied], petsc_options=DIRECT, petsc_options_prefix="spring_").solve()

_, values = curve(sprung)
end_deflection = values[-1]
print(f"u(ℓ) = {end_deflection:.4f} m")

# %% [markdown]
# To check it, write $F - s\,u(\ell)$ for $F$ in the lesson's exact answer, set $x = \ell$, and solve for $u(\ell)$.
# This gives $u(\ell) = (F \ell + f \ell^2 / 2) / (T + s \ell) = 2 / 25 = 0.08$ m.
#
# ## Exercise 2
#
# The force at the right end is now unknown, as it is at the left. To be rid of its term, the test functions must have
# $v(\ell) = 0$. Note that they are zero there although $u$ is not: a test function is a change of shape that the
# supports allow. So we seek $u$ in $H^1$ with $u(0) = 0$ and $u(\ell) = 0.5$, such that
#
# $$
# \int_0^\ell T u' v'\,dx = \int_0^\ell f v\,dx \qquad \text{for all } v \text{ with } v(0) = v(\ell) = 0.
# $$
#
# One `dirichletbc` does both jobs: it fixes the DOF, and drops that hat from the test functions.

# %%
height = 0.5  # m
raised = fem.dirichletbc(height, fem.locate_dofs_geometrical(V, at_right), V)
a = T * u.dx(0) * v.dx(0) * dx
L = f * v * dx
both_tied = LinearProblem(a, L, bcs=[tied, raised], petsc_options=DIRECT, petsc_options_prefix="tied_").solve()

x, tied_deflections = curve(both_tied)
print(f"u = {tied_deflections[2]:.4f} m at x = {x[2]} m")

# %% [markdown]
# Integrating twice gives $u = 0.5\,x / \ell + f x (\ell - x) / (2 T)$, which is $0.25 + 0.3 = 0.55$ m in the middle.
#
# ## Exercise 3
#
# The exact answer is a parabola, so it is a member of the new space. It satisfies the weak form for every test
# function, and the equations $K U = b$ have only one solution. So the program must find it, and the error is zero but
# for rounding.

# %%
quadratic = solve(2, degree=2)
quadratic_error = error_norm(quadratic)
positions, _ = curve(quadratic)
print(f"error norm {quadratic_error:.1e}, with DOFs at x = {positions.round(3)}")

# %% [markdown]
# A parabola needs three values, so each cell has a DOF in its middle as well as at its ends. The two cells share one
# node, which makes five DOFs. The essential condition fixes one of them.
