// The degree of a rounded layer, and its semi-axes.
DefineConstant[ degree = {dimension == 2 ? 3 : 4, Min 2, Max 20, Name "Layer/Degree"} ];

corner = 0;
For axis In {0:dimension - 1}
  semi[axis] = size[axis] / 2 + thickness;
  corner += (size[axis] / 2 / semi[axis])^degree;
EndFor
If (corner >= 1)
  Error("The layer does not clear the corners of the domain. Raise degree or thickness.");
  Abort;
EndIf

// Curve loop `ring`: the hyperellipse of the first two axes, shrunk by `scale`, at `height`.
Macro Ring
  first = newp;
  For step In {0:samples - 1}
    c = Cos(2 * Pi * step / samples);
    s = Sin(2 * Pi * step / samples);
    reach = scale / (Fabs(c)^degree + Fabs(s)^degree)^(1 / degree);
    Point(first + step) = {size[0] / 2 + semi[0] * reach * c, size[1] / 2 + semi[1] * reach * s, height};
  EndFor
  Spline(ring) = {first:first + samples - 1, first};
  Curve Loop(ring) = {ring};
  Delete { Point{first + 1:first + samples - 1}; }
Return
