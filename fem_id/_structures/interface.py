"""All that a structure may use. These names are public, so a built-in structure is written just as a user's is."""

from fem_id._case.keys import coefficient
from fem_id._case.values import NonNegative, Positive, Value
from fem_id._discretization.tags import tag
from fem_id._structures.bases.beam import Beam
from fem_id._structures.bases.line import LineStructure
from fem_id._structures.bases.ribbed import RibbedStructure
from fem_id._structures.bases.space_beam import SpaceBeam
from fem_id._structures.bases.surface import SurfaceStructure

__all__ = [
    "Beam",
    "LineStructure",
    "NonNegative",
    "Positive",
    "RibbedStructure",
    "SpaceBeam",
    "SurfaceStructure",
    "Value",
    "coefficient",
    "tag",
]
