// A sample domain: sediment over bedrock, under a hill and a valley. y is depth.
DefineConstant[ spacing = 20 ];

// The surface, from left to right. Its ends are at different heights.
Point(1) = {0, 180, 0};
Point(2) = {350, 140, 0};
Point(3) = {700, 0, 0};
Point(4) = {1100, 120, 0};
Point(5) = {1500, 220, 0};
Point(6) = {2000, 110, 0};
Spline(1) = {1:6};

// The base of the sediment.
Point(7) = {2000, 420, 0};
Point(8) = {1200, 560, 0};
Point(9) = {600, 400, 0};
Point(10) = {0, 480, 0};
Spline(2) = {7:10};

Point(11) = {2000, 1000, 0};
Point(12) = {0, 1000, 0};
Line(3) = {6, 7};
Line(4) = {10, 1};
Line(5) = {7, 11};
Line(6) = {11, 12};
Line(7) = {12, 10};

Curve Loop(1) = {1, 3, 2, 4};
Plane Surface(1) = {1};
Curve Loop(2) = {-2, 5, 6, 7};
Plane Surface(2) = {2};

Physical Surface("sediment", 1) = {1};
Physical Surface("bedrock", 2) = {2};
Mesh.MeshSizeMax = spacing;
