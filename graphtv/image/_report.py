"""What `fit` returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphtv.image._noise import Noise


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Report:
    """A denoised image, and what was found on the way. `fit` returns one.

    Attributes
    ----------
    values : ndarray or dask.array.Array
        The answer, as `denoise` returns it.
    noise : Noise
        The noise that was given, or measured.
    strength : float
        That of the first stage, in the pixels' units.
    distrusted : ndarray of bool, or None
        In the image's shape: the pixels that ``robust=True`` replaced.
    gap : float or None
        The relative duality gap of the first stage; of a large image, its tiles' widest.
    converged : bool or None
        Whether `gap` reached `tol`; in tiles, on average. These three are None for a Dask array,
        which is solved later.
    advice : str
        Why nothing changed, or what was kept that could be noise; and what to pass. May be empty.
    local_noise : ndarray, or None
        In the image's shape and units: the standard deviation of the noise at each pixel. It is 0
        where there are no data, and None for a Dask array. Like `noise`, it ignores `amount`.
    """

    values: Any
    noise: Noise
    strength: float
    distrusted: NDArray[np.bool_] | None = None
    gap: float | None = None
    converged: bool | None = None
    advice: str = ""
    local_noise: NDArray[np.floating] | None = None

    def __repr__(self) -> str:
        facts = [str(self.noise), f"strength {self.strength:.3g}"]
        if self.distrusted is not None:
            facts += [f"{self.distrusted.sum():,} distrusted", f"gap {self.gap:.2g}"]
        facts += ["not converged"] * (self.converged is False) + [self.advice] * bool(self.advice)
        return f"<Report: {', '.join(facts)}>"
