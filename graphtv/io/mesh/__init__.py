"""Mesh and point-cloud files, read so that they can be written back with only positions changed."""

from graphtv.io.mesh._files import SUFFIXES, check_writable_as, read_mesh, write_mesh
from graphtv.io.mesh._model import MeshFile, new_mesh
