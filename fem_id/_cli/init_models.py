"""The `[model]` table of a starter case, for each structure."""

_BEAM = """\
length = "?"               # m
left = "clamped"           # each end is clamped, pinned, sliding or free
right = "free"
rhoA = "?"                 # kg/m: density * area, as in "2700 * 0.03 * 0.004"
EI = { start = "?" }       # N m^2: a guess, as in "70e9 * 0.03 * 0.004**3 / 12"
"""
MODELS = {
    "euler-bernoulli": _BEAM,
    "timoshenko": _BEAM
    + """\
rhoI = "?"                 # kg m: density * second moment of area
kGA = { start = "?" }      # N: a guess, about 0.32 * Young's modulus * area
""",
    "string": """\
length = "?"               # m
left = "pinned"
right = "pinned"
rhoA = "?"                 # kg/m
tension = { start = "?" }  # N: a guess
""",
    "mast": """\
length = "?"               # m, along z
left = "clamped"           # each end is clamped, pinned, sliding or free
right = "free"
rhoA = "?"                 # kg/m: density * area
rhoJ = "?"                 # kg m: density * polar moment of area
EI = { start = "?" }       # N m^2: a guess
GJ = { start = "?" }       # N m^2: a guess
""",
    "antenna": """\
radius = "?"               # m
ribs = "?"                 # how many
radial_tension = "?"       # N/m
hoop_tension = "?"         # N/m
rhoA = "?"                 # kg/m, of a rib
mesh_density = "?"         # kg/m^2
EI = { start = "?" }       # N m^2, of a rib: a guess
""",
}
_ZETA = """\
# zeta is the coefficient of the damping term 2 zeta sqrt(EI rhoA) u' v'. It equals each mode's damping ratio
# only on a pinned-pinned beam. The fit lists the modes' own ratios.
zeta = { start = 0.01 }
"""
_VISCOUS = "viscous = { start = 0.1 }  # N s/m^2\n"
DAMPING = {"euler-bernoulli": _ZETA, "timoshenko": _ZETA, "mast": _ZETA, "string": _VISCOUS, "antenna": _VISCOUS}
# What a load or a sensor needs beside `at`.
PLACES = {"mast": ["direction"], "antenna": ["rib"]}
