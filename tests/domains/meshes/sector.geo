// A quarter of the ring 1 < r < 2, in the forms that Gmsh can save. In this folder, `gmsh sector.geo -` writes them.
Point(1) = {0, 0, 0};
For k In {0:2}
  Point(10 + k) = {Cos(k * Pi / 4), Sin(k * Pi / 4), 0};
  Point(20 + k) = {2 * Cos(k * Pi / 4), 2 * Sin(k * Pi / 4), 0};
  Line(1 + k) = {10 + k, 20 + k};
EndFor
For k In {0:1}
  Circle(10 + k) = {10 + k, 1, 11 + k};
  Circle(20 + k) = {20 + k, 1, 21 + k};
  Curve Loop(1 + k) = {1 + k, 20 + k, -(2 + k), -(10 + k)};
  Plane Surface(1 + k) = {1 + k};
EndFor
Transfinite Curve{:} = 3;
Transfinite Surface{:};

// Groups overlap, hold a curve reversed, lie inside the mesh, and have no name.
Physical Surface("whole", 8) = {1, 2};
Physical Surface("first half", 4) = {1};
Physical Curve("outer", 4) = {20, -21};
Physical Curve("spoke", 2) = {2};
Physical Curve(7) = {10, 11, 20, 21};

Mesh 2;
SetOrder 2;
Save "sector-4.1.msh";
Mesh.MshFileVersion = 2.2; Save "sector-2.2.msh";
Mesh.Binary = 1; Save "sector-2.2-binary.msh";
Mesh.MshFileVersion = 4.1; Mesh.SaveAll = 1; Save "sector-4.1-binary-all.msh";
Mesh.Binary = 0; Save "sector-4.1-all.msh";
Mesh.MshFileVersion = 2.2; Save "sector-2.2-all.msh";
Mesh.MshFileVersion = 4.1; Mesh.SaveAll = 0;
Save "sector.vtk";
SetOrder 3; Save "sector-triangle10.msh";

Delete Meshes; Recombine Surface{1}; Mesh 2;
SetOrder 2; Save "sector-mixed.msh";

Delete Meshes; Recombine Surface{2}; Mesh 2;
SetOrder 3; Save "sector-quad16.msh";

Delete Meshes; Mesh.SecondOrderIncomplete = 1; Mesh 2;
SetOrder 2; Save "sector-quad8.msh";
PartitionMesh 2; Save "sector-partitioned.msh";
