// A 2-D domain in a rectangular layer.
dimension = 2;
Include "common/parameters.geo";
block = 1; pad = thickness; Call PaddedBlock;
Include "common/finish.geo";
