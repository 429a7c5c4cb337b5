"""A rig's usual faults. Each is one more unknown with a known null value, so the fitted point can test it.

faults.py       what is tried, and how each is put into the case and into words
altered.py      the problem with some faults in it: their slopes, and a refit with one
linear.py       what a fault would do to the fit, to first order, and whether chance could do as much
gross.py        faults that lead a fit too far astray for any slope to show them
diagnosis.py    which are named, and how far the unseen ones could move the estimates
slips.py        estimates that end far from their starts, and the slip of a unit that would explain it
"""
