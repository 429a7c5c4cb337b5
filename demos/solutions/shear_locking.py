# %% [markdown]
# # Solutions 5: Shear locking
#
# The first cell runs the lesson and takes the names that we need from it.

# %%
from lessons.shear_locking import EI, F, kGAs, length, midpoint, shear_stiffness, tip_deflection

import numpy as np

# %% [markdown]
# ## Exercise 1
#
# So slender a beam deflects almost wholly by bending, in inverse proportion to its stiffness. We need
# $EI / (EI + kGA\,h^2 / 12) \ge 0.9$, which means $kGA\,h^2 / 12 \le EI / 9$, or $h \le \sqrt{4 EI / (3\,kGA)}$.

# %%
kGA = shear_stiffness(100.0)
h = np.sqrt(4 * EI / (3 * kGA))
cells_needed = int(np.ceil(length / h))

exact = F * length**3 / (3 * EI) + F * length / kGA
share = tip_deflection(kGA, cells=cells_needed) / exact
print(f"{cells_needed} cells give {share:.4f} of the exact deflection. Each is {h / (length / 100):.2f} depths long.")

# %% [markdown]
# The cells must be shorter than the beam is deep, and the answer is still 10% off. Reduced integration was within
# 0.4% on eight cells.
#
# ## Exercise 2

# %%
quadratic = np.array([tip_deflection(kGA, degree_of_u=2) for kGA in kGAs])
print(f"The largest relative difference from reduced integration is {np.abs(quadratic / midpoint - 1).max():.0e}.")

# %% [markdown]
# It matches reduced integration, but for rounding. A parabola in a cell is a straight piece plus a bulge that is zero
# at both nodes. The bulge's slope is a multiple of $x - x_m$, which is just the shape of the false part
# $-\alpha'\,(x - x_m)$ of the shear strain.
#
# Take the bulge as the test function $v$, with $\beta = 0$. It is zero at the tip, so the weak form says that
# $\int \gamma\,(x - x_m)\,dx = 0$ over the cell. Thus $\gamma$ has no sloping part: the bulge takes whatever size
# cancels it. Only $\gamma_m$ is left, and that is all that the rule with one point saw.
