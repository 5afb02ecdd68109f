"""From first arrivals to the layer: its size, shape and damping, for every solver."""
