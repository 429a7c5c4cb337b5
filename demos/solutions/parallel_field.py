# %% [markdown]
# # Solutions 10: A field under MPI
#
# The first cell runs the lesson and takes the names that we need from it. This file runs under `mpiexec` as the
# lesson does.

# %%
from lessons.parallel_field import V, comm, integral, k, k_0, m, owned, say, u
from mpi4py import MPI

import numpy as np
from dolfinx import fem
from ufl import dx

# %% [markdown]
# ## Exercise 1

# %%
all_owned = comm.allreduce(owned, op=MPI.SUM)
all_stored = comm.allreduce(len(m.x.array), op=MPI.SUM)
say(f"The ranks own {all_owned} DOFs, and store {all_stored}.")

# %% [markdown]
# The grid has $33 \times 33 = 1089$ nodes, and each has one owner. So the first sum is 1089 on any number of ranks.
# The second counts the ghosts too. It is 1089 on one rank, and larger on two, by the copies along the cut. Any sum
# over `.x.array` that does not stop at `owned` counts those DOFs twice.
#
# ## Exercise 2
#
# Each rank offers its own softest DOF, as a tuple of the value and the position. Python compares tuples by their
# first entry, so `min` picks the softest of all.

# %%
dof = np.argmin(m.x.array[:owned])
x, y, _ = V.tabulate_dof_coordinates()[dof]
offers = comm.allgather((k_0 * np.exp(m.x.array[dof]), x, y))
least_k, spot_x, spot_y = min(offers)
say(f"The least k is {least_k:.1f}, at ({spot_x:.2f}, {spot_y:.2f}).")

# %% [markdown]
# The true least value is $50 / e = 18.4$, at $(0.62, 0.60)$. The place is right to within a cell, and the penalty has
# made the spot shallower.
#
# ## Exercise 3

# %%
carried = integral(fem.form(k * u * dx))
say(f"The bed carries {carried:.4f} of the load.")

# %% [markdown]
# Integrate the strong form over $\Omega$, and use the divergence theorem:
#
# $$
# \int_\Omega k\,u\,dx - \int_{\partial\Omega} T \nabla u \cdot n\,ds = \int_\Omega p\,dx.
# $$
#
# The second term is the force with which the edge holds the membrane, and it carries the rest of the load.
#
# The friend's program breaks rule 4. Rank 0 waits for the other rank to join it in `allreduce`, or already in
# `fem.form`, and the other never does. The program hangs. Compute on all ranks, and put only the printing inside the
# `if`.
