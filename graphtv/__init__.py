"""Edge-preserving denoising on graphs, with a proof of accuracy.

Start with `denoise` for any signal on a `Graph`, or with `graphtv.mesh` and `graphtv.image`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from graphtv import image as image
    from graphtv import mesh as mesh
    from graphtv._errors import ConvergenceWarning as ConvergenceWarning
    from graphtv._result import Result as Result
    from graphtv.graph import Graph as Graph
    from graphtv.graph import grid_graph as grid_graph
    from graphtv.graph import knn_graph as knn_graph
    from graphtv.graph import mesh_graph as mesh_graph
    from graphtv.graph import product_graph as product_graph
    from graphtv.tv._contrast import contrast_weights as contrast_weights
    from graphtv.tv._denoise import denoise as denoise
    from graphtv.tv._penalties import DCTV as DCTV
    from graphtv.tv._penalties import AnisotropicTV as AnisotropicTV
    from graphtv.tv._penalties import IsotropicTV as IsotropicTV
    from graphtv.tv._solvers._ppxa import PPXA as PPXA

__version__ = "0.1.0"

# Each name loads on first use, so that `import graphtv` does not wait for Numba or SciPy.
_SUBPACKAGES = ("filters", "image", "mesh", "operators", "plot", "prox", "sensors", "splitting", "stereo")
_HOMES = {
    "AnisotropicTV": "tv._penalties",
    "ConvergenceWarning": "_errors",
    "DCTV": "tv._penalties",
    "Graph": "graph",
    "IsotropicTV": "tv._penalties",
    "PPXA": "tv._solvers._ppxa",
    "Result": "_result",
    "contrast_weights": "tv._contrast",
    "denoise": "tv._denoise",
    "grid_graph": "graph",
    "knn_graph": "graph",
    "mesh_graph": "graph",
    "patch_graph": "graph._patch",
    "foveated_graph": "graph._foveated",
    "Observation": "tv._observation",
    "restore": "tv._restore",
    "restore_constrained": "tv._constrained",
    "MaxTV": "tv._penalties",
    "product_graph": "graph",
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
