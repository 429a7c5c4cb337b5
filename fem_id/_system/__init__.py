"""A case bound to a mesh: matrices, loads and sensors as functions of the unknowns."""
