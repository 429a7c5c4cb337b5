# %% [markdown]
# # Solutions 3: A beam
#
# The first cell runs the lesson and takes the names that we need from it.

# %%
from lessons.smooth_bases import EI, P, exact, length, matrices, rhoA, splines, squared_frequencies, stiffness, v
from lessons.toolbox import assemble

import numpy as np
from ufl import dx

# %% [markdown]
# ## Exercise 1
#
# With $F = C = 0$, the right side of the weak form is $\int_0^\ell f v\,dx$. We assemble it on the broken space, and
# multiply by $P^T$.

# %%
f = 5.0  # N/m
K = P.T @ assemble(stiffness) @ P
b = P.T @ assemble(f * v * dx)
sag = splines(length) @ np.linalg.solve(K, b)
print(f"The tip deflects by {sag:.6f} m, and exactly by {f * length**4 / (8 * EI):.6f} m.")

# %% [markdown]
# The exact curve has degree 4, so it is not in our space. The value at the tip is exact even so, as the values at the
# string's nodes were.
#
# ## Exercise 2
#
# With $p = 2$, the rate should be $2 (p - 1) = 2$.

# %%
errors = []
for cells in (32, 64):
    squares = squared_frequencies(*matrices(cells, degree=2, smoothness=1))
    errors.append(np.sqrt(squares[3]) / exact - 1)
rate = np.log2(errors[0] / errors[1])
print(f"The relative errors are {errors[0]:.5f} and {errors[1]:.5f}, so the rate is {rate:.2f}.")

# %% [markdown]
# The true first $\omega^2$ is the least Rayleigh quotient of all shapes in $V$. The computed one is the least of
# those in $V_h$. Since $V_h$ is only a part of $V$, its least value cannot be lower. Limiting the shapes that a beam
# may take makes it stiffer, and the same holds for the higher modes.
#
# ## Exercise 3
#
# Look at the bracket $[M' v - M v']$ of step 2. At a pin, the force $M'$ is unknown, so we need $v = 0$: the
# condition $u = 0$ is essential. The second term vanishes because $M = 0$, whatever the slope of $v$: that condition
# is natural, and needs no action.
#
# Only the first B-spline has a value at the left end, and only the last at the right end. So `held=1` drops the
# first, and we drop the last row and column ourselves.

# %%
K, M = matrices(16, degree=3, smoothness=2, held=1)
pinned = np.sqrt(squared_frequencies(K[:-1, :-1], M[:-1, :-1])[:3])
print("computed:", pinned.round(3), "rad/s")
print("exact:   ", ((np.arange(1, 4) * np.pi / length) ** 2 * np.sqrt(EI / rhoA)).round(3), "rad/s")
