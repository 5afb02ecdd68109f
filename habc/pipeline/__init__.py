"""A case in; a result, a size, a mesh or an operator out."""
