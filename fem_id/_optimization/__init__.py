"""Finding the minimum: the objective, priors, TAO, the multistart search, and the choice of weights."""
