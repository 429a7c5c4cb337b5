"""Seeded statistical studies of the fit: `python -m benchmarks.studies coverage` or `starts`."""
