"""A problem on a space that is dealt out over the ranks. Each rank keeps its own cells' share of every matrix."""
