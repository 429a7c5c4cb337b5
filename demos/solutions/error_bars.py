# %% [markdown]
# # Solutions 9: Error bars and priors
#
# The first cell runs the lesson and takes the names that we need from it.

# %%
from lessons.error_bars import SENSORS, cells, data, draw, each_cell, edges, fit, halves, model, sigma, spread, true

import matplotlib.pyplot as plt
import numpy as np

# %% [markdown]
# ## Exercise 1
#
# A uniform bar has $u = x\,e^{-\theta}$. At $\theta = 0$, the derivative of reading $j$ is therefore $G_j = -x_j$. So
# $H = \sum_j x_j^2 / \sigma^2$, and the error bar is $1 / \sqrt H$.


# %%
def error_bars(G: np.ndarray) -> np.ndarray:
    return np.sqrt(np.diag(np.linalg.inv(G.T @ G / sigma**2)))


whole = np.ones((cells, 1))
_, G = model(np.zeros(1), whole)
once = error_bars(G)[0]
_, G = model(np.zeros(1), whole, sensors=4 * SENSORS)
four_times = error_bars(G)[0]

by_hand = sigma / np.sqrt(np.sum(edges[list(SENSORS)] ** 2))
print(f"by hand {by_hand:.5f}, by the model {once:.5f}, and with four readings of each {four_times:.5f}")

# %% [markdown]
# Four times the readings make $H$ four times as large, and halve the error bar. That holds only if their errors are
# independent. Reading a badly calibrated sensor again gains nothing.
#
# ## Exercise 2

# %%
right_bars = []
for node in range(1, cells + 1):
    _, G = model(true, halves, sensors=(*SENSORS, node))
    right_bars.append(error_bars(G)[1])
    print(f"a fifth sensor at x = {edges[node]:.1f}: ± {right_bars[-1]:.2%}")
best_node = 1 + np.argmin(right_bars)

# %% [markdown]
# The tip is best, since it feels the whole of the right half. A sensor in the middle feels none of that half, but
# helps too: it pins down the left half, whose error was leaking into the right.
#
# ## Exercise 3

# %%
centres = (edges[:-1] + edges[1:]) / 2
distances = np.abs(centres[:, None] - centres[None, :])
C_0 = spread**2 * np.exp(-distances / 0.5)
smooth, C = fit(data, each_cell, np.linalg.inv(C_0))
smooth_bars = np.sqrt(np.diag(C))
print("The error bars of the ten cells are", smooth_bars.round(3))

figure, axes = plt.subplots(figsize=(8, 3.8), layout="constrained")
draw(axes, smooth, smooth_bars)
axes.set_title("With a prior that makes neighbours alike")
plt.show()

# %% [markdown]
# Between the sensors, the range is much narrower, because two neighbours are now unlikely to differ by much. Beyond
# the last sensor, the estimate stays low and drifts back towards 1, and the range widens by degrees.
#
# The data still say nothing about those last two cells. What we seem to know there comes from their neighbours, by
# way of the prior. If the bar had a crack at $x = 0.9$, this fit would not show it. So always state the prior along
# with the result.
