# %% [markdown]
# # Solutions 7: A whole inverse problem
#
# The first cell runs the lesson and takes the names that we need from it.

# %%
from lessons.inverse_problem import (
    adjoint,
    alpha,
    d,
    direction,
    domain,
    evaluate,
    m,
    minimise,
    order,
    point,
    sigma,
    true_EA,
    u,
    v,
    x,
)

import matplotlib.pyplot as plt
import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc
from ufl import dx

# %% [markdown]
# ## Exercise 1


# %%
def root_mean_square(values: np.ndarray) -> float:
    return np.sqrt(np.mean(values**2))


weights = [0.001, 0.1, 10.0]
estimates, residual_sizes, errors = [], [], []
for weight in weights:
    alpha.value = weight
    estimates.append(np.exp(minimise(PETSc.TAO().create(domain.comm))))
    residual_sizes.append(root_mean_square(u.x.array - d.x.array) / sigma)
    errors.append(root_mean_square(estimates[-1] - true_EA))
    print(f"α = {weight:5}: residuals {residual_sizes[-1]:.2f} σ, error in EA {errors[-1]:.3f}")

figure, axes = plt.subplots(figsize=(7, 3.8), layout="constrained")
axes.plot(x[order], true_EA[order], "k--", label="true")
for weight, estimate in zip(weights, estimates, strict=True):
    axes.plot(x[order], estimate[order], label=f"α = {weight}")
axes.set(xlabel="x", ylabel="EA", title="Too little and too much regularization")
axes.legend()
plt.show()

# %% [markdown]
# The smallest weight fits the data best, but it does so by following the noise, and its estimate wiggles. The largest
# makes the weak zone too wide and too shallow, and leaves residuals larger than the noise.
#
# Even the true bar leaves residuals of about $1\,\sigma$, so there is no sense in fitting much better than that.
# Choosing the weight that leaves about this much is called the **discrepancy principle**. It needs only the size of
# the noise.
#
# ## Exercise 2

# %%
alpha.value = 0.1
faulty = fem.form(-v * ufl.exp(m) * u.dx(0) * adjoint.dx(0) * dx)


def taylor_rate(at: np.ndarray) -> float:
    J, _ = evaluate(at)
    slope = fem.assemble_vector(faulty).array @ direction
    remainders = [abs(evaluate(at + h * direction)[0] - J - h * slope) for h in (2e-4, 1e-4)]
    return np.log2(remainders[0] / remainders[1])


rate_at_point = taylor_rate(point)
rate_at_zero = taylor_rate(np.zeros(len(x)))
print(f"The rate is {rate_at_point:.2f} at the random point, and {rate_at_zero:.2f} at m = 0.")

# %% [markdown]
# At the random point, the rate 1 gives the mistake away. At $m = 0$, the missing term $\alpha \int m'\,\delta m'\,dx$
# is zero anyway, so the faulty gradient passes. That is why the lesson tests at a random point.
#
# ## Exercise 3

# %%
lower = PETSc.Vec().createWithArray(np.full(len(x), -5.0), comm=domain.comm)
upper = PETSc.Vec().createWithArray(np.zeros(len(x)), comm=domain.comm)
tao = PETSc.TAO().create(domain.comm)
tao.setVariableBounds((lower, upper))

bounded = np.exp(minimise(tao))
bounded_error = root_mean_square(bounded - true_EA)
print(f"The error in EA is {bounded_error:.3f} with the bound, and {errors[1]:.3f} without.")

# %% [markdown]
# It improves a little. The bound forbids the wiggles above 1. The wiggles below 1 then shrink too, because the data
# fix the stretch of each long part of the bar, and nothing is left to make up for them. Whatever you truly know about
# the answer is worth giving to the fit.
