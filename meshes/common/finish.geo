// Given the outer shape as surface or volume 1: cut it at the closed sides, set the domain into
// it, tag everything as habc does, and size the cells.
block = 2; pad = 2 * thickness; Call PaddedBlock;
block = 3; pad = 0; Call PaddedBlock;
If (dimension == 2)
  cut[] = BooleanIntersection{ Surface{1}; Delete; }{ Surface{2}; Delete; };
  layer[] = BooleanFragments{ Surface{cut[], 3}; Delete; }{};
  outer[] = Abs(CombinedBoundary{ Surface{:}; });
  layer[] -= 3;
  Physical Surface("domain", 1) = {3};
  Physical Surface("layer", 2) = {layer[]};
Else
  cut[] = BooleanIntersection{ Volume{1}; Delete; }{ Volume{2}; Delete; };
  layer[] = BooleanFragments{ Volume{cut[], 3}; Delete; }{};
  outer[] = Abs(CombinedBoundary{ Volume{:}; });
  layer[] -= 3;
  Physical Volume("domain", 1) = {3};
  Physical Volume("layer", 2) = {layer[]};
EndIf

far = 10 * (size[0] + size[1] + size[2] + thickness);
For side In {0:2 * dimension - 1}
  If (!open[side])
    axis = Floor(side / 2);
    slab[] = {-far, -far, -far, far, far, far};
    slab[axis] = (side % 2) * size[axis] - thickness / 10;
    slab[axis + 3] = (side % 2) * size[axis] + thickness / 10;
    If (dimension == 2)
      wall[] = Curve In BoundingBox{slab[0], slab[1], slab[2], slab[3], slab[4], slab[5]};
      Physical Curve(Str(names[side]), tags[side]) = {wall[]};
    Else
      wall[] = Surface In BoundingBox{slab[0], slab[1], slab[2], slab[3], slab[4], slab[5]};
      Physical Surface(Str(names[side]), tags[side]) = {wall[]};
    EndIf
    outer[] -= {wall[]};
  EndIf
EndFor
If (dimension == 2)
  Physical Curve("outer", 7) = {outer[]};
Else
  Physical Surface("outer", 7) = {outer[]};
EndIf

Field[1] = Box;
Field[1].XMax = size[0];
Field[1].YMax = size[1];
Field[1].ZMax = size[2];
Field[1].VIn = spacing;
Field[1].VOut = spacing * growth;
Field[1].Thickness = thickness;
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
