"""The domain and its layer as tagged simplices."""

from habc.meshing.build import build_mesh
from habc.meshing.tagged import TaggedMesh

__all__ = ["TaggedMesh", "build_mesh"]
