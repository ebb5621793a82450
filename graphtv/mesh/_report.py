"""What `fit` returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphtv._base import Advice
from graphtv.mesh._noise import Noise

_NOT_RECORDED: Any = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Report:
    """A denoised mesh or point cloud, and what was found on the way. `fit` returns one.

    Where there are several surfaces, groups or classes, `noise`, `sharp_share` and `advice` are
    those of the largest that had noise, and `gap` is the worst of all.

    Attributes
    ----------
    values : mesh
        The answer, as `denoise` returns it.
    noise : Noise
        The noise that was removed.
    strength : float
        Its standard deviation in mean edge lengths: the one given, or the root mean square of
        the one estimated, over the vertices that have any. It includes the factor `amount`.
    distrusted : ndarray of bool, shape (n_vertices,)
        The spikes, and the points on no surface. They were left out of the filtering.
    sharp_share : float or None
        On a mesh, with the default method: the share that was taken as facets and creases.
    gap : float
        The relative duality gap of the last DCTV solve; 0 if none was needed.
    converged : bool
        Whether `gap` reached `tol`.
    advice : str
        Why nothing changed, or what is in doubt; what to pass, and at what cost. May be empty.
    local_noise : ndarray, shape (n_vertices,)
        The standard deviation of the noise at each vertex, in the mesh's own units; for a scene,
        in world units. It is 0 where nothing was measured.
    moves : ndarray, shape (n_vertices,)
        How far each vertex went, in the same units. It is 0 for a row of NaN.

    Notes
    -----
    A report that was made without `local_noise` or `moves`, or pickled before they existed, has
    NaN for them at every vertex.
    """

    values: Any
    noise: Noise
    distrusted: NDArray[np.bool_]
    sharp_share: float | None = None
    gap: float = 0.0
    converged: bool = True
    advice: str = ""
    local_noise: NDArray[np.float64] = _NOT_RECORDED
    moves: NDArray[np.float64] = _NOT_RECORDED

    def __post_init__(self) -> None:
        for name in "local_noise", "moves":
            if getattr(self, name) is _NOT_RECORDED:
                object.__setattr__(self, name, np.full(np.shape(self.distrusted), np.nan))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    @property
    def strength(self) -> float:
        return self.noise.size

    def __repr__(self) -> str:
        facts = [str(self.noise), f"{self.distrusted.sum():,} distrusted", f"gap {self.gap:.2g}"]
        facts += ["not converged"] * (not self.converged) + [self.advice] * bool(self.advice)
        return f"<Report: {', '.join(facts)}>"


def unchanged(vertices: NDArray, reason: str) -> Report:
    """A report that nothing moved, as nothing was measured."""
    return Report(
        values=vertices.copy(),
        noise=Noise(),
        distrusted=np.zeros(len(vertices), bool),
        advice=Advice("skipped", reason),
        local_noise=np.zeros(len(vertices)),
        moves=np.zeros(len(vertices)),
    )
