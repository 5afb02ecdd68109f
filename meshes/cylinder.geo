// A cylinder of radius 100 m in a disc of radius 450 m, in curved cells.
SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 450};
Disk(2) = {0, 0, 0, 100};
BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; }
Mesh.MeshSizeMax = 45;
Mesh.MeshSizeFromCurvature = 24;
Mesh.ElementOrder = 2;
