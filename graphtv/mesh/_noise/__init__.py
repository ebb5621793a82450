"""Measuring the noise on a mesh or a point cloud. Lengths are in mean edge lengths.

The fitted constants in this package were fitted on the simulations of benchmarks/damage.py.
"""

from graphtv.mesh._noise._model import KINDS, Measurement, Noise, persistence
from graphtv.mesh._noise._of_cloud import measure_cloud
from graphtv.mesh._noise._of_mesh import measure_mesh
from graphtv.mesh._noise._strays import lonely_points

__all__ = [
    "KINDS",
    "Measurement",
    "Noise",
    "lonely_points",
    "measure_cloud",
    "measure_mesh",
    "persistence",
]
