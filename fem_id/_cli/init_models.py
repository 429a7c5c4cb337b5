"""The `[model]` table of a starter case, for each structure."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ModelText:
    """What a starter case says of one structure."""

    example: str  # its folder in `_examples`, with a case.toml and a data.csv
    keys: str
    damping: str  # more keys, for data that show damping
    place_keys: tuple[str, ...] = ()  # what a load or a sensor needs beside `at`
    body_lines: tuple[str, ...] = ()  # what a body needs beside `at` and `mass`
    inertia: str = ""  # more keys, for data in which it moves
    mesh: str = ""  # the `[mesh]` table of a surface, on which `at` is a pair
    coordinates: tuple[str, ...] = ()  # by which a survey of it gives positions


_BEAM = """\
length = "?"               # m
left = "clamped"           # each end is clamped, pinned, sliding or free
right = "free"
EI = { start = "?" }       # N m^2: a guess, as in "70e9 * 0.03 * 0.004**3 / 12"
"""
_SHEAR = """\
kGA = { start = "?" }      # N: a guess, about 0.32 * Young's modulus * area
"""
_STRING = """\
length = "?"               # m
left = "pinned"
right = "pinned"
tension = { start = "?" }  # N: a guess
"""
_MAST = """\
length = "?"               # m, along z
left = "clamped"           # each end is clamped, pinned, sliding or free
right = "free"
EI = { start = "?" }       # N m^2: a guess
GJ = { start = "?" }       # N m^2: a guess
"""
_ANTENNA = """\
radius = "?"               # m
ribs = "?"                 # how many
radial_tension = "?"       # N/m
hoop_tension = "?"         # N/m. To map it, write { start = a guess, basis = "field" }
EI = { start = "?" }       # N m^2, of a rib: a guess
"""
_ANTENNA_MASSES = """\
rhoA = "?"                 # kg/m, of a rib
mesh_density = "?"         # kg/m^2
"""
_MEMBRANE = """\
boundary = "fixed"         # fixed or free; or by edge, as in { left = "fixed", right = "fixed" }
tension = { start = "?" }  # N/m: a guess. Add basis = "field" to map it
"""
_PLATE = """\
boundary = "?"             # clamped, pinned or free; or by edge, as in { left = "clamped" }
thickness = "?"            # m
nu = "?"                   # Poisson's ratio
E = { start = "?" }        # Pa: a guess. Add basis = "field" to map it
"""
_RECTANGLE = """\
[mesh]
rectangle = ["?", "?"]     # m, along x and y from (0, 0). For another shape, give a Gmsh file = "shape.msh"
"""
_PER_LENGTH = 'rhoA = "?"                 # kg/m: density * area, as in "2700 * 0.03 * 0.004"\n'
_ROTARY = 'rhoI = "?"                 # kg m: density * second moment of area\n'
_POLAR = 'rhoJ = "?"                 # kg m: density * polar moment of area\n'
_XY = ("x", "y")
_PER_AREA = 'density = "?"              # kg/m^2\n'
_PER_VOLUME = 'density = "?"              # kg/m^3\n'
_SURFACE_VISCOUS = "viscous = { start = 0.1 }  # N s/m^3\n"
_ZETA = """\
# zeta is the coefficient of the damping term 2 zeta sqrt(EI rhoA) u' v'. It equals each mode's damping ratio
# only on a pinned-pinned beam. The fit lists the modes' own ratios.
zeta = { start = 0.01 }
"""
_VISCOUS = "viscous = { start = 0.1 }  # N s/m^2\n"

MODELS = {
    "euler-bernoulli": ModelText("cantilever", _BEAM, _ZETA, inertia=_PER_LENGTH),
    "timoshenko": ModelText("timoshenko", _BEAM + _SHEAR, _ZETA, inertia=_PER_LENGTH + _ROTARY),
    "string": ModelText("string", _STRING, _VISCOUS, inertia=_PER_LENGTH),
    "mast": ModelText("mast", _MAST, _ZETA, place_keys=("direction",), inertia=_PER_LENGTH + _POLAR),
    "antenna": ModelText(
        "antenna",
        _ANTENNA,
        _VISCOUS,
        inertia=_ANTENNA_MASSES,
        place_keys=("rib",),
        body_lines=("rib = 0",),
        coordinates=("r", "angle"),
    ),
    "membrane": ModelText("membrane", _MEMBRANE, _SURFACE_VISCOUS, inertia=_PER_AREA, mesh=_RECTANGLE, coordinates=_XY),
    "plate": ModelText("plate", _PLATE, _SURFACE_VISCOUS, inertia=_PER_VOLUME, mesh=_RECTANGLE, coordinates=_XY),
}
