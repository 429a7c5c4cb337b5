// A disc of radius 1 in second-order triangles, whose nodes lie on the circles r = 0.5 and r = 1.
Point(1) = {0, 0, 0};
For circle In {1:2}
  size = 0.2 + 0.1 * circle;
  first = 10 * circle;
  For k In {0:3}
    Point(first + k) = {circle / 2 * Cos(k * Pi / 2), circle / 2 * Sin(k * Pi / 2), 0, size};
  EndFor
  For k In {0:3}
    Circle(first + k) = {first + k, 1, first + (k + 1) % 4};
  EndFor
  Curve Loop(circle) = {first:first + 3};
EndFor
Plane Surface(1) = {1};
Plane Surface(2) = {2, 1};

Physical Surface("centre", 1) = {1};
Physical Surface("ring", 2) = {2};
Physical Curve("rim", 3) = {20:23};
Mesh.ElementOrder = 2;
