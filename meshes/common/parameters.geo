// What every layer shape takes. Change them in Gmsh's window, or with `-setnumber NAME VALUE`.
// The last coordinate is depth, so the top is the side where that is 0.
SetFactory("OpenCASCADE");
DefineConstant[
  width = {4800, Name "Domain/Width"},
  breadth = {3600, Name "Domain/Breadth", Visible dimension == 3},
  depth = {2400, Name "Domain/Depth"},
  spacing = {dimension == 2 ? 75 : 300, Name "Domain/Spacing"},
  thickness = {900, Name "Layer/Thickness"},
  growth = {1, Min 1, Max 20, Name "Layer/Growth"},
  open_left = {1, Choices {0, 1}, Name "Open sides/Left"},
  open_right = {1, Choices {0, 1}, Name "Open sides/Right"},
  open_front = {1, Choices {0, 1}, Name "Open sides/Front", Visible dimension == 3},
  open_back = {1, Choices {0, 1}, Name "Open sides/Back", Visible dimension == 3},
  open_top = {0, Choices {0, 1}, Name "Open sides/Top"},
  open_bottom = {1, Choices {0, 1}, Name "Open sides/Bottom"}
];

// By axis, and by side from the low end of x to the high end of the last axis.
If (dimension == 2)
  size[] = {width, depth, 0};
  open[] = {open_left, open_right, open_top, open_bottom, 0, 0};
  tags[] = {1, 2, 3, 4};
  names[] = Str("left", "right", "top", "bottom");
Else
  size[] = {width, breadth, depth};
  open[] = {open_left, open_right, open_front, open_back, open_top, open_bottom};
  tags[] = {1, 2, 5, 6, 3, 4};
  names[] = Str("left", "right", "front", "back", "top", "bottom");
EndIf

// Surface or volume number `block`: the domain, padded by `pad` on its open sides.
Macro PaddedBlock
  For axis In {0:2}
    start[axis] = -pad * open[2 * axis];
    span[axis] = size[axis] + pad * (open[2 * axis] + open[2 * axis + 1]);
  EndFor
  If (dimension == 2)
    Rectangle(block) = {start[0], start[1], 0, span[0], span[1]};
  Else
    Box(block) = {start[0], start[1], start[2], span[0], span[1], span[2]};
  EndIf
Return
