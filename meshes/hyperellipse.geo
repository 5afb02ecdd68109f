// A 2-D domain in a hyperelliptical layer, which is centred on it and cut at the closed sides.
dimension = 2;
Include "common/parameters.geo";
Include "common/degree.geo";
ring = 1; samples = 200; scale = 1; height = 0; Call Ring;
Plane Surface(1) = {ring};
Include "common/finish.geo";
