// The disc of radius 1 in second-order quadrilaterals.
Include "../../../meshes/disc.geo";
Recombine Surface{1, 2};
