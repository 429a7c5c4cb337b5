"""Fitting unknown fields, which have far too many entries for a dense Jacobian, and are dealt out over the ranks.

fitting.py        the rounds of a fit
newton_krylov.py  one local fit by TAO, from products with the Jacobian alone
low_rank.py       the few directions of the Jacobian that the data decide
gaussian.py       the linearised posterior from those: TAO's preconditioner, and the error bars
evidence.py       the noise levels, spreads and correlation lengths that make the data likeliest
prior.py          the prior of all unknowns, from `matern.py` or `variation.py` for each field
"""
