"""The peers' side of each comparison. None of this imports fem_id."""
