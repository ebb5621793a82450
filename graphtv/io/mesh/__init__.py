"""Mesh and point-cloud files, read so that they can be written back with only positions changed."""

from graphtv.io.mesh._files import check_writable_as, read_mesh, write_mesh
from graphtv.io.mesh._model import MeshFile, new_mesh

__all__ = ["MeshFile", "check_writable_as", "new_mesh", "read_mesh", "write_mesh"]
