"""Misfits, regularization, TAO, the search strategy and uncertainty."""
