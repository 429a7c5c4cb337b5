"""Sampling the posterior, for when it may be far from normal.

density.py      the log posterior and its adjoint gradient, in coordinates that have no bounds
chains.py       the No-U-Turn sampler of Mici on that, and ArviZ's diagnostics
"""
