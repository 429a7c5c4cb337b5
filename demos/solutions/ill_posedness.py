# %% [markdown]
# # Solutions 8: Ill-posedness
#
# The first cell runs the lesson and takes the names that we need from it.

# %%
from lessons.ill_posedness import U, change, fit, largest, residuals, seen, waves

import numpy as np

# %% [markdown]
# ## Exercise 1
#
# The lesson found that $\delta u'' = -u'' \cos k \pi x$ for $\varepsilon = 1$. The curvature is largest in the
# middle, where the cosine is $\pm 1$ for an even $k$. So the ratio is 1, whatever $k$ is.

# %%
by_gauge = np.array([largest(change(wave), derivative=2) / largest(U, derivative=2) for wave in waves])
print("k:            ", waves)
print("strain gauge: ", by_gauge.round(4))
print("displacement: ", seen.round(4))

# %% [markdown]
# A gauge feels a short flaw as strongly as a long one, so it is the better sensor for a crack. The catch is that
# $\delta u''$ depends only on $\delta EI$ at the same place. The gauge must sit on the crack, and in this beam at
# rest it learns nothing about any other point.
#
# ## Exercise 2
#
# Put $d = \sigma$ in the lesson's two formulas for $\varepsilon$.

# %%
sigma, alpha = 0.004, 1.0
plain = sigma / seen
filters = seen**2 / (seen**2 + alpha * sigma**2 * waves**2 * np.pi**2 / 2)
penalised = plain * filters

print(" k   error without   error with   filter")
for row in zip(waves, plain, penalised, filters, strict=True):
    print("{:2} {:15.4f} {:12.4f} {:8.4f}".format(*row))

# %% [markdown]
# Without the penalty, noise of 0.4% fakes a ripple of over 400% at $k = 32$. With it, no false ripple is above 5%.
# The price is that the filter removes true ripples just as it does false ones: one with 8 or more half waves would
# hardly show in the estimate. A smooth estimate does not prove a smooth beam.
#
# ## Exercise 3
#
# So large a weight makes any slope of $\log EI$ too costly. A constant costs nothing, so the estimate is the constant
# that fits best.

# %%
result = fit(10, "smooth", weight=1e10)
flat = result.unknowns["EI"].value
stiff_residual = result.experiments[0].residual
print(f"EI lies between {flat.min():.4f} and {flat.max():.4f}.")
print(f"The residual is {stiff_residual:.2%}, against {residuals['smooth, 10 pieces']:.2%} with fem_id's weight.")

# %% [markdown]
# The residual gives it away, since it is many times the noise of 0.4%. A residual can show that a weight is too
# large. As the lesson's six fits show, it says very little about a weight that is too small.
