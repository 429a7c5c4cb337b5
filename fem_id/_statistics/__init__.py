"""How far to trust a minimum: error bars, tests of the residuals, profiles, model selection and sensor design."""
