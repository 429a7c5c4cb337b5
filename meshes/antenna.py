"""Write the mesh of a wrap-rib antenna for `[mesh] file`: quadrilaterals in (radius, angle) over the whole turn.

python meshes/antenna.py 48 meshes/antenna-48.msh
"""

import argparse
import math
from pathlib import Path

import meshio
import numpy as np

from fem_id._discretization.gore import graded_angles, graded_radii


def polar_mesh(ribs: int, radius: float, tension_ratio: float, cells: int, across: int) -> meshio.Mesh:
    pitch = 2 * math.pi / ribs
    # The rim's boundary layer is √G2 / π radii wide, and G2 = pitch² x radial tension / hoop tension.
    radii = graded_radii(radius, pitch * math.sqrt(tension_ratio) * radius / math.pi, cells)
    gores = pitch * np.arange(ribs)[:, None] + graded_angles(pitch, across)[:-1]
    r, angle = np.meshgrid(radii, np.append(gores, 2 * math.pi))
    node = np.arange(r.size).reshape(r.shape)
    quads = np.stack([node[:-1, :-1], node[:-1, 1:], node[1:, 1:], node[1:, :-1]], axis=-1).reshape(-1, 4)
    gore = 1 + np.arange(len(quads)) // (cells * across)  # Gmsh's tags start at one
    return meshio.Mesh(
        np.column_stack([r.ravel(), angle.ravel(), np.zeros(r.size)]),
        [("quad", quads)],
        cell_data={"gmsh:physical": [gore], "gmsh:geometrical": [gore]},
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description="Mesh a wrap-rib antenna.", formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("ribs", type=int, help="number of ribs")
    parser.add_argument("file", type=Path, help="the .msh file to write")
    parser.add_argument("--radius", type=float, default=27.5, help="from hub to rim")
    parser.add_argument("--tension-ratio", type=float, default=0.5, help="radial tension over hoop tension")
    parser.add_argument("--cells", type=int, default=14, help="cells along a radius")
    parser.add_argument("--across", type=int, default=5, help="cells across a gore")
    args = parser.parse_args()
    if args.ribs < 3 or min(args.cells, args.across) < 2:
        parser.error("give at least 3 ribs, and at least 2 cells each way")
    if not (0 < args.radius < math.inf and 0 < args.tension_ratio < math.inf):
        parser.error("the radius and the tension ratio must be positive numbers")
    mesh = polar_mesh(args.ribs, args.radius, args.tension_ratio, args.cells, args.across)
    try:
        meshio.gmsh.write(args.file, mesh, fmt_version="2.2", binary=False, float_fmt=".12g")
    except OSError as error:
        parser.error(f"cannot write {args.file}: {error.strerror}")


if __name__ == "__main__":
    main()
