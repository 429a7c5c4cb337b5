// A unit square in unstructured quadrilaterals.
Include "square-triangles.geo";
Recombine Surface{1};
