# %% [markdown]
# # Solutions 11: Rosen's scheme
#
# The first cell runs the lesson and takes the names that we need from it.

# %%
from lessons.rosen_scheme import Scheme, by_scheme, exact_beta, modal_data

import numpy as np
import scipy.linalg

# %% [markdown]
# ## Exercise 1

# %%
fine = Scheme(16)
fits = {}
for modes in (3, 8):
    fits[modes] = by_scheme(fine, modal_data(modes))
    EI, rhoA, squares = fits[modes]
    print(f"{modes} modes: EI is off by {EI - 1:.1e}, ρA by {rhoA - 3:.1e}, and the sum of squares is {squares:.0e}")

# %% [markdown]
# The data were to blame. Three modes are not the whole beam, so a fine mesh, which holds the higher modes too, cannot
# match them. With eight modes in the data, the same mesh comes far closer.
#
# ## Exercise 2

# %%
exact = np.array([exact_beta(number) ** 2 for number in range(3)]) * np.sqrt(1 / 3)
print(f"{'exact':18} ω = {exact.round(4)}")

omegas, zeros, real_parts = {}, {}, {}
for name, degree in {"Rosen": 3, "displacement form": 1}.items():
    M, A = Scheme(6, degree).matrices(EI=1.0, rhoA=3.0)
    s = scipy.linalg.eigvals(A, M)
    rounding = 1e-6
    omegas[name] = np.sort(s.imag[s.imag > rounding])[:3]
    zeros[name] = np.count_nonzero(np.abs(s) < rounding)
    real_parts[name] = np.abs(s.real).max()
    print(f"{name:18} ω = {omegas[name].round(4)}, {zeros[name]} zeros, real parts up to {real_parts[name]:.0e}")

# %% [markdown]
# Both are close to the exact frequencies, and Rosen's are the lower, since his beam is softer.
#
# A real part would make a solution grow or die away as $e^{s t}$, and its energy with it. But the weak form keeps the
# energy on any mesh. So the real parts are zero, but for rounding.
#
# For the zeros, count the unknowns. Rosen's $\kappa$ has $N + 3$ coefficients, but it acts on the velocity only
# through the $N + 1$ numbers $X^T \kappa$. So there are two independent curvatures that exert no force, and stay as
# they are for ever. They do no harm, because a motion from rest never excites them. In the displacement form,
# $\kappa$ and $w$ both have $N + 1$ coefficients, and none is left over.
