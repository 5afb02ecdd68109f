"""A sparse direct solver for five-point stencils, by nested dissection."""
