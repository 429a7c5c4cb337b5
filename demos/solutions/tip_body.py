# %% [markdown]
# # Solutions 4: A body at the tip
#
# The first cell runs the lesson and takes the names that we need from it.

# %%
from lessons.tip_body import EI, K, M_beam, P_body, length, lowest_modes, m, p, q, rhoA
from lessons.toolbox import assemble

import matplotlib.pyplot as plt
import numpy as np
from ufl import dx

# %% [markdown]
# ## Exercise 1
#
# With $J = c = 0$, the body's term is $m\,\ddot q_0\,p_0$. For the shape $u = x^2 (3 \ell - x)$ we have
# $u'' = 6 (\ell - x)$ and $u(\ell) = 2 \ell^3$, so
#
# $$
# \int_0^\ell EI\,(u'')^2\,dx = 12\,EI\,\ell^3, \qquad
# \int_0^\ell \rho A\,u^2\,dx + m\,u(\ell)^2 = \tfrac{33}{35}\,\rho A\,\ell^7 + 4\,m\,\ell^6.
# $$
#
# Their quotient is $\omega^2 = 3 EI / \big(\ell^3\,(m + \frac{33}{140} \rho A\,\ell)\big)$.

# %%
at_tip = P_body.T @ assemble(q[0] * p[0] / length * dx) @ P_body  # the matrix of q₀ p₀
M = M_beam + m * at_tip
frequencies, _ = lowest_modes(K, M)
computed = frequencies[0]

estimate = np.sqrt(3 * EI / (length**3 * (m + 33 / 140 * rhoA * length))) / (2 * np.pi)
print(f"computed {computed:.5f} Hz, estimated {estimate:.5f} Hz")

# %% [markdown]
# The estimate is higher, because the true mode makes the quotient least, and any other shape gives more. It is only a
# little higher, because an error in the shape enters by its square.
#
# ## Exercise 2
#
# The first law becomes $m\,\ddot q_0 = -F - s\,q_0$. So $-F p_0$ is $m\,\ddot q_0\,p_0 + s\,q_0\,p_0$. The new term
# has no time derivative, and belongs to the stiffness. Its matrix is $s$ times the one that we have just made.

# %%
springs = np.logspace(-1, 5, 25)  # N/m
first = []
for s in springs:
    frequencies, _ = lowest_modes(K + s * at_tip, M)
    first.append(frequencies[0])
pinned = (3.9266 / length) ** 2 * np.sqrt(EI / rhoA) / (2 * np.pi)
print(f"With the stiffest spring {first[-1]:.4f} Hz, and with a pin {pinned:.4f} Hz.")

figure, axes = plt.subplots(figsize=(6, 3.6), layout="constrained")
axes.semilogx(springs, first, "o-", label="with the spring")
axes.axhline(pinned, color="k", linestyle=":", label="clamped and pinned")
axes.set(xlabel="spring stiffness s (N/m)", ylabel="first frequency (Hz)", title="A stiff spring is a pin")
axes.legend()
plt.show()

# %% [markdown]
# A stiff spring holds the tip still but lets it turn, which is what a pin does. The mass then no longer moves, and
# has no effect.
