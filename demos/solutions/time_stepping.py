# %% [markdown]
# # Solutions 2: Time stepping and energy
#
# The first cell runs the lesson and takes the names that we need from it.

# %%
from lessons.time_stepping import A, L, a, dt, k, length, let_go, m, march, mu, omega, theta, u_n, v, w, w_n

import matplotlib.pyplot as plt
import numpy as np
from dolfinx import fem
from ufl import dx

# %% [markdown]
# ## Exercise 1
#
# The new term has no derivative in $x$, so it needs no integration by parts. It adds
# $d(w, v) = \int_0^\ell c\,w v\,dx$ to the weak form, and one step becomes
#
# $$
# m(w_{n+1} - w_n, v) + \Delta t\,d(w_\theta, v) + \Delta t\,k(u_\theta, v) = 0.
# $$
#
# Since $w_\theta = (1 - \theta)\,w_n + \theta\,w_{n+1}$, the left side $a$ gains $\theta\,\Delta t\,d(w_{n+1}, v)$,
# and the right side $L$ gains $-(1 - \theta)\,\Delta t\,d(w_n, v)$.
#
# For the energy, take $v = w_\theta$ and $\theta = 1/2$. The first and last terms give $E_{n+1} - E_n$, as in the
# lesson. So $E_{n+1} - E_n = -\Delta t\,d(w_\theta, w_\theta)$: the string loses the work done against the air, and
# nothing else.

# %%
c = 0.8  # N s/m²
a_damped = fem.form(m(w, v) + theta * dt * c * w * v * dx + theta**2 * dt**2 * k(w, v))
L_damped = fem.form(
    m(w_n, v) - (1 - theta) * dt * c * w_n * v * dx - dt * k(u_n, v) - theta * (1 - theta) * dt**2 * k(w_n, v)
)
theta.value, dt.value = 0.5, 0.005
let_go()
damped_times, damped, _ = march(a_damped, L_damped, 600)

sigma = c / (2 * mu)
omega_d = np.sqrt(omega**2 - sigma**2)
phase = omega_d * damped_times
exact = A * np.exp(-sigma * damped_times) * (np.cos(phase) + sigma / omega_d * np.sin(phase))
print(f"The largest error is {np.abs(damped - exact).max() / A:.1e} of A.")

figure, axes = plt.subplots(figsize=(7, 3.4), layout="constrained")
axes.plot(damped_times, exact / A, "k", label="exact")
axes.plot(damped_times[::10], damped[::10] / A, "o", label="every tenth step")
axes.set(xlabel="t (s)", ylabel="deflection of the middle / A", title="A string in air")
axes.legend()
plt.show()

# %% [markdown]
# ## Exercise 2
#
# The slope is $\pm 2 A / \ell$ everywhere, and the string is at rest. So
# $E = \frac12 T (2 A / \ell)^2 \ell = 2 T A^2 / \ell$, which is 0.0008 J. The kink lies on a node, so the triangle is
# a member of $V_h$ and the program starts with exactly this energy.

# %%
dt.value = 0.1
u_n.interpolate(lambda x: A * (1 - np.abs(2 * x[0] / length - 1)))
w_n.x.array[:] = 0.0
_, _, plucked_energies = march(a, L, 50)
print(f"The energy stays between {plucked_energies.min():.12f} and {plucked_energies.max():.12f} J.")

# %% [markdown]
# The proof asked nothing of the shape or of the step, so the energy is kept. The motion is poor with so long a step,
# as the next exercise shows.
#
# ## Exercise 3

# %%
let_go()
times, coarse, _ = march(a, L, 30)
omega_tilde = 2 / dt.value * np.arctan(omega * dt.value / 2)
mismatch = np.abs(coarse / A - np.cos(omega_tilde * times)).max()
print(f"The frequency is {omega_tilde / omega:.4f} of the true one, and the formula holds to {mismatch:.0e}.")

# %% [markdown]
# For small $z$, $\arctan z \approx z - z^3 / 3$. So $\tilde\omega / \omega \approx 1 - (\omega\,\Delta t)^2 / 12$:
# the computed string is always a little slow. With $N$ steps in a period, $\omega\,\Delta t = 2 \pi / N$, and we need
# $(2 \pi / N)^2 / 12 \le 0.001$.

# %%
steps_needed = int(np.ceil(2 * np.pi / np.sqrt(12 * 0.001)))
print(f"{steps_needed} steps in a period")
