"""From a model file to a grid in SI units and axis order."""
