// A sample domain: open water with a rigid cylinder in it. y is depth.
SetFactory("OpenCASCADE");
DefineConstant[ spacing = 20, radius = 150 ];

Rectangle(1) = {0, 0, 0, 1600, 1000};
Disk(2) = {950, 550, 0, radius};
BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };

Physical Surface("water", 1) = {3};
Mesh.MeshSizeMax = spacing;
