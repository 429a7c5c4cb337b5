"""The typed description of a case: values, formulas and unknowns."""
