"""The plots of one result. Each function draws on the figure, or part of one, that it is given."""
