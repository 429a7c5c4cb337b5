# %% [markdown]
# # Solutions 6: The adjoint
#
# The first cell runs the lesson and takes the names that we need from it.

# %%
from lessons.adjoint import EA, F, J, adjoint, cells, data, gradient, guess, misfit, pieces, sensors, true, u

import numpy as np
import ufl
from dolfinx import fem
from ufl import dx

# %% [markdown]
# ## Exercise 1
#
# The strong form says that $EA\,u'$ is constant, and the right end says that the constant is $F$. So piece $i$, of
# length $1/6$, grows longer by $F / (6\,EA_i)$. A sensor moves by the sum of this over the pieces to its left.
#
# Thus $\partial u(x_j) / \partial EA_i$ is $-F / (6\,EA_i^2)$ for $j \ge i$, and zero otherwise. By the chain rule,
#
# $$
# \frac{\partial J}{\partial EA_i} = -\frac{F}{6\,EA_i^2} \sum_{j \ge i} r_j.
# $$

# %%
residuals = np.cumsum(F.value / (cells * guess)) - data
by_hand = np.array([-F.value / (cells * guess[i] ** 2) * residuals[i:].sum() for i in range(cells)])
print("by hand:   ", by_hand.round(6))
print("by adjoint:", gradient.round(6))

# %% [markdown]
# The sum of the residuals to the right of a piece is the force that the piece carries in the adjoint problem.
#
# ## Exercise 2
#
# The form is $-\int_0^1 EA\,u' \lambda'\,dx$. It is linear in $EA$, so its change is the same integral with
# $\delta EA$ in place of $EA$.

# %%
misfit(guess)  # puts u and the adjoint back to those of the guess
derived = ufl.derivative(-EA * u.dx(0) * adjoint.dx(0) * dx, EA)
by_ufl = fem.assemble_vector(fem.form(derived)).array[pieces]
print("by UFL:    ", by_ufl.round(6))

# %% [markdown]
# This works for any model. Write the weak form as "right side minus left side", put $u$ and $\lambda$ for the trial
# and test functions, and differentiate by the unknown.
#
# ## Exercise 3
#
# If only the force changes, by $\delta F$, the tangent problem is $\int_0^1 EA\,\delta u'\,v'\,dx = \delta F\,v(1)$.
# The adjoint is the same as before. Taking $v = \lambda$ gives $\delta J = \delta F\,\lambda(1)$.

# %%
by_force = adjoint.x.array[sensors[-1]]
remainders = []
for h in (0.01, 0.005):
    F.value = 1.0 + h
    remainders.append(abs(misfit(guess)[0] - J - h * by_force))
rate = np.log2(remainders[0] / remainders[1])
print(f"∂J/∂F = {by_force:.5f}, and the remainder has the rate {rate:.2f}.")

F.value = 2.0
doubled, _ = misfit(2 * true)
F.value = 1.0
print(f"With twice the force and twice the stiffness, J = {doubled:.0e}.")

# %% [markdown]
# The readings depend only on the ratios $F / EA_i$. Twice the force on a bar that is twice as stiff fits them just as
# well, so no method can tell the two apart. Unknowns like these are called **not identifiable**.
