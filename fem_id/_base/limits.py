"""Sizes past which input is refused before anything large is allocated. docs/limits.md lists them."""

CASE_BYTES = 10_000_000
FILE_BYTES = 2_000_000_000
TEXT_BYTES = 500_000_000  # a table in text, or an unpacked workbook
SAMPLES = 20_000_000
VALUES = 200_000_000  # samples times channels, in one file
CELLS = 2_000
UNKNOWNS = 5_000  # but for fields
FIELD_NODES = 1_000_000
POSTERIOR_RANK = 3_000
DEGREE = 8
MODES = 200
RIBS = 1_000
DOFS = 20_000_000
TIME_STEPS = 20_000_000
JACOBIAN_ENTRIES = 1_000_000_000
FORMULA_LENGTH = 10_000
FORMULA_DEPTH = 100
# Of a 2D structure's width: how far off it a point may lie, and be put on its edge. Coordinates are measured or
# rounded, and a mesh only comes near a curve.
NEAR_EDGE = 1e-3
