"""Write drum.msh, a disc of radius 0.15 m in unstructured triangles. It needs `pip install gmsh`."""

import math
from pathlib import Path

import gmsh  # type: ignore[import-not-found]

RADIUS, SIDES = 0.15, 40


def main() -> None:
    # An inscribed polygon is too small, and every frequency would be 0.2% high. One of the disc's own area is not.
    angle = 2 * math.pi / SIDES
    reach = RADIUS * math.sqrt(angle / math.sin(angle))
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Verbosity", 2)
    shape = gmsh.model.geo
    size = 1.01 * reach * angle  # a side is then one edge
    corners = [shape.addPoint(reach * math.cos(k * angle), reach * math.sin(k * angle), 0, size) for k in range(SIDES)]
    rim = shape.addCurveLoop([shape.addLine(corners[k - 1], corners[k]) for k in range(SIDES)])
    disc = shape.addPlaneSurface([rim])
    shape.synchronize()
    gmsh.model.addPhysicalGroup(2, [disc], name="membrane")
    gmsh.model.mesh.generate(2)
    gmsh.write(str(Path(__file__).with_suffix(".msh")))
    gmsh.finalize()


if __name__ == "__main__":
    main()
