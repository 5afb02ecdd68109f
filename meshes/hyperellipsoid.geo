// A 3-D domain in a hyperellipsoidal layer, which is centred on it and cut at the closed sides.
dimension = 3;
Include "common/parameters.geo";
Include "common/degree.geo";

// A skin over level rings, with a small flat cap at each pole.
rings = 31; samples = 64;
For level In {1:rings}
  across = Sin(Pi * level / (rings + 1));
  down = -Cos(Pi * level / (rings + 1));
  norm = (across^degree + Fabs(down)^degree)^(1 / degree);
  ring = 100 * level; scale = across / norm; height = depth / 2 + semi[2] * down / norm; Call Ring;
EndFor
ThruSections(1) = {100:100 * rings:100};
Recursive Delete { Curve{100:100 * rings:100}; }
Include "common/finish.geo";
