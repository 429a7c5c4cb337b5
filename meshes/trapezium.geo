// The tapered membrane of the NAFEMS benchmark FV32, in 8 x 4 quadrilaterals.
Point(1) = {0, -2.5, 0};
Point(2) = {10, -0.5, 0};
Point(3) = {10, 0.5, 0};
Point(4) = {0, 2.5, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};

Transfinite Curve{1, 3} = 9;
Transfinite Curve{2, 4} = 5;
Transfinite Surface{1};
Recombine Surface{1};

Physical Curve("root", 1) = {4};
Physical Curve("tip", 2) = {2};
Physical Curve("upper", 3) = {3};
Physical Curve("lower", 4) = {1};
Physical Surface("trapezium", 5) = {1};
