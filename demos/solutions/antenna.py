# %% [markdown]
# # Solutions 12: The antenna
#
# The first cell runs the lesson and takes the names that we need from it.

# %%
from lessons.antenna import (
    EI,
    D_rib,
    F,
    K,
    K_hoop,
    K_rib,
    N,
    R,
    T_phi,
    along,
    harmonic,
    line,
    rib,
    sectors,
    theta,
    tip,
    u,
    v,
)
from lessons.toolbox import assemble

import numpy as np
import ufl
from ufl import dx

# %% [markdown]
# ## Exercise 1
#
# Equal forces are the harmonic $h = 0$. All ribs then deflect alike, so the membrane has no slope in $\varphi$, and
# the hoop tension does nothing. Each rib is a bare cantilever, whose tip deflects by $F R^3 / (3 EI)$.

# %%
without_radial = (harmonic(K_rib + K_hoop, 0) @ tip).real
with_radial = (harmonic(K, 0) @ tip).real
print(f"by hand {F * R**3 / (3 * EI):.5f} m, computed {without_radial:.5f} m")
print(f"with the radial tension {with_radial:.5f} m")

# %% [markdown]
# The deflection falls. The membrane does slope along the radius, so the radial tension resists, as a string's would.
#
# ## Exercise 2
#
# With $T_r = 0$, the strong form is $\partial_\varphi^2 w = 0$. So $w$ runs straight from $u$ on one rib to
# $e^{i h \theta} u$ on the next, and $\partial_\varphi w = (e^{i h \theta} - 1)\,u / \theta$. The test function has
# the conjugate factor, so $\partial_\varphi z = (e^{-i h \theta} - 1)\,v / \theta$. The two brackets multiply to
# $2 - 2 \cos h \theta$. Nothing depends on $\varphi$ any more, so integrating across the gore multiplies by $\theta$:
#
# $$
# \iint \frac{T_\varphi}{r}\,\partial_\varphi w\,\partial_\varphi z\,dr\,d\varphi
# = \frac{2 T_\varphi (1 - \cos h \theta)}{\theta} \int_0^R \frac{u v}{r}\,dr.
# $$

# %%
r = ufl.SpatialCoordinate(line)[0]
P = along.extraction(D_rib)
K_beam = P.T @ assemble(rib) @ P
K_bed = P.T @ assemble(u * v / r * dx(degree=10)) @ P

waves = []
for h in range(N):
    c = 2 * T_phi * (1 - np.cos(h * theta)) / theta
    waves.append(along(R) @ np.linalg.solve(K_beam + c * K_bed, F * along(R)))
by_beams = np.fft.ifft(waves).real
by_gores = sectors(K_rib + K_hoop) @ tip
print("by beams on beds:", by_beams[:4].round(6))
print("by gores:        ", by_gores[:4].round(6))

# %% [markdown]
# The bed is stiffest for $h = N / 2$, where neighbouring ribs move in opposite directions.
#
# If one rib were weaker, turning the antenna by $\theta$ would no longer leave it as it was. A single wave of loads
# would then cause all harmonics of deflection, and they could not be solved one at a time.
