// A 3-D domain in a box-shaped layer.
dimension = 3;
Include "common/parameters.geo";
block = 1; pad = thickness; Call PaddedBlock;
Include "common/finish.geo";
