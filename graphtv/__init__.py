"""Edge-preserving denoising on graphs, with a proof of accuracy.

Start with `denoise` for any signal on a `Graph`, or with `mesh`, `image` and `sensors`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from graphtv import filters as filters
    from graphtv import image as image
    from graphtv import mesh as mesh
    from graphtv import operators as operators
    from graphtv import plot as plot
    from graphtv import prox as prox
    from graphtv import sensors as sensors
    from graphtv import splitting as splitting
    from graphtv import stereo as stereo
    from graphtv._errors import ConvergenceWarning as ConvergenceWarning
    from graphtv._result import Result as Result
    from graphtv.graph import Graph as Graph
    from graphtv.graph import grid_graph as grid_graph
    from graphtv.graph import knn_graph as knn_graph
    from graphtv.graph import mesh_graph as mesh_graph
    from graphtv.graph import product_graph as product_graph
    from graphtv.graph._foveated import foveated_graph as foveated_graph
    from graphtv.graph._patch import patch_graph as patch_graph
    from graphtv.tv._constrained import restore_constrained as restore_constrained
    from graphtv.tv._contrast import contrast_weights as contrast_weights
    from graphtv.tv._denoise import denoise as denoise
    from graphtv.tv._observation import Observation as Observation
    from graphtv.tv._partition import Partition as Partition
    from graphtv.tv._partition import partition as partition
    from graphtv.tv._penalties import DCTV as DCTV
    from graphtv.tv._penalties import AnisotropicTV as AnisotropicTV
    from graphtv.tv._penalties import IsotropicTV as IsotropicTV
    from graphtv.tv._penalties import MaxTV as MaxTV
    from graphtv.tv._penalties import SquaresTV as SquaresTV
    from graphtv.tv._restore import restore as restore
    from graphtv.tv._solvers._chains import Chains as Chains
    from graphtv.tv._solvers._ppxa import PPXA as PPXA
    from graphtv.tv._solvers._squares import Squares as Squares
    from graphtv.tv._terms import TotalVariation as TotalVariation

__version__ = "0.1.0"

# Each name loads on first use, so that `import graphtv` does not wait for Numba or SciPy.
_SUBPACKAGES = (
    "filters",
    "image",
    "mesh",
    "operators",
    "plot",
    "prox",
    "sensors",
    "splitting",
    "stereo",
)
_HOMES = {
    "AnisotropicTV": "tv._penalties",
    "Chains": "tv._solvers._chains",
    "ConvergenceWarning": "_errors",
    "DCTV": "tv._penalties",
    "Graph": "graph",
    "IsotropicTV": "tv._penalties",
    "MaxTV": "tv._penalties",
    "Observation": "tv._observation",
    "Partition": "tv._partition",
    "PPXA": "tv._solvers._ppxa",
    "Result": "_result",
    "Squares": "tv._solvers._squares",
    "SquaresTV": "tv._penalties",
    "TotalVariation": "tv._terms",
    "contrast_weights": "tv._contrast",
    "denoise": "tv._denoise",
    "foveated_graph": "graph._foveated",
    "grid_graph": "graph",
    "knn_graph": "graph",
    "mesh_graph": "graph",
    "partition": "tv._partition",
    "patch_graph": "graph._patch",
    "product_graph": "graph",
    "restore": "tv._restore",
    "restore_constrained": "tv._constrained",
}
__all__ = [*_HOMES, *_SUBPACKAGES]


def __dir__() -> list[str]:
    return sorted(__all__)


if not TYPE_CHECKING:  # or type checkers would accept any misspelt name

    def __getattr__(name: str) -> Any:
        if name in _SUBPACKAGES:
            return import_module(f"graphtv.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'graphtv' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"graphtv.{_HOMES[name]}"), name)
        return globals()[name]
