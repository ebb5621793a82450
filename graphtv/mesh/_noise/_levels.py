"""The noise at each point, as the networks estimate and take it, and its summary as a `Noise`.

Noise along the normals is described by its level in four bands of frequency. A band is the
difference between two blurs of the graph, and its level is the standard deviation of the white
noise that would fill it as much. White noise therefore has four equal levels, and the levels of
correlated noise rise towards the wide bands.
"""

from functools import cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from graphtv.mesh._network import Array, Network
from graphtv.mesh._noise._model import Noise

BLURS = np.append(
    0, np.geomspace(1.5, 200, 4)
)  # the limits of the bands, as steps of a random walk
RESOLUTION = 0.002  # The faintest noise that the networks tell from none, in local edge lengths.
_WIDTHS = np.geomspace(0.5, 4, 25)  # of the correlations that a summary may have


class NoiseMap(NamedTuple):
    """Standard deviations at each point, in mean edge lengths."""

    levels: NDArray[np.float32]  # a row for each band
    size: NDArray[np.float32]  # of all the noise along the normal
    jitter: NDArray[np.float32]  # of the noise in each direction within the surface

    @classmethod
    def from_rows(cls, rows: NDArray) -> Self:
        return cls(rows[:-2], rows[-2], rows[-1])

    @classmethod
    def zero(cls, count: int) -> Self:
        return cls.from_rows(np.zeros((len(BLURS) + 1, count), np.float32))

    @classmethod
    def from_logarithms(cls, logarithms: NDArray) -> Self:
        """A network estimates ``log(deviation + RESOLUTION)``, in local edge lengths."""
        rows = np.exp(logarithms.clip(max=3)) - np.float32(RESOLUTION)
        return cls.from_rows(rows.clip(0) * (rows[-2] > RESOLUTION))

    @classmethod
    def uniform(cls, noise: Noise, jitter: NDArray) -> Self:
        levels = np.sqrt(noise.white**2 + noise.correlated**2 * _squared_levels(noise.width))
        rows = np.append(levels, noise.size).astype(np.float32)[:, None].repeat(len(jitter), axis=1)
        return cls(rows[:-1], rows[-1], np.minimum(jitter, rows[-1]))

    @property
    def rows(self) -> NDArray[np.float32]:
        return np.vstack(self)

    @property
    def strength(self) -> NDArray[np.float32]:
        """One level, to set a filter by. Each band weighs half as much as the next finer one."""
        shares = np.exp2(-np.arange(len(self.levels), dtype=np.float32))
        return np.sqrt(np.einsum("b,bi->i", shares / shares.sum(), self.levels**2))

    def times(self, factor: NDArray | float) -> Self:
        return self.from_rows(self.rows * np.asarray(factor, np.float32))

    def subset(self, is_kept: NDArray[np.bool_]) -> Self:
        return self.from_rows(self.rows.compress(is_kept, axis=1))

    def white_part(self) -> Self:
        """The white noise that the finest band allows."""
        white = np.minimum(self.levels[0], self.size)
        return self.from_rows(np.vstack([*[white] * (len(self.levels) + 1), self.jitter]))

    def summary(self, is_correlated: bool = False) -> Noise:
        """The sum of white and correlated noise whose spectrum best fits the mean levels."""
        if not self.size.any():
            return Noise()
        size = float(np.sqrt(np.mean(self.size**2, dtype=np.float64)))
        squares: NDArray = (
            np.mean(self.levels.astype(float) ** 2, axis=1) + (RESOLUTION * size) ** 2
        )
        shares = np.linspace(0.02, 1, 50)[:, None, None]  # of the variance, that is correlated
        misfits = np.log((1 - shares + shares * _squared_levels(_WIDTHS)) / squares).var(axis=2)
        row, column = np.unravel_index(misfits.argmin(), misfits.shape)
        share = float(shares.flat[row])
        if squares[2] < 2 * squares[0] and not is_correlated:  # The spectrum is nearly flat.
            return Noise(kind="white", white=size)
        white, correlated, width = size * (1 - share) ** 0.5, size * share**0.5, _WIDTHS[column]
        return Noise(kind="correlated", white=white, correlated=correlated, width=float(width))


def noise_rows(network: Network, outputs: Array) -> Array:
    """Rows for `NoiseMap.from_logarithms`, and then the log odds that a point is off the surface.

    Subtracting 3 makes an untrained network predict faint noise and few outliers.
    """
    return network.rows(outputs, 0, len(BLURS) + 2) - 3


@cache
def lattice_frequencies() -> NDArray:
    """The eigenvalues of the averaging Laplacian on a regular mesh, sampled evenly."""
    a, b = (np.indices((96, 96)).reshape(2, -1) + 0.5) * (2 * np.pi / 96)
    return 1 - (np.cos(a) + np.cos(b) + np.cos(a + b)) / 3


@cache
def band_powers() -> NDArray:
    """Each band's squared gain at the `lattice_frequencies`."""
    return np.diff(np.exp(-BLURS[:, None] * lattice_frequencies()), axis=0) ** 2


def _squared_levels(width: NDArray | float) -> NDArray:
    """Of noise of unit variance that was blurred over `width` edges. Bands are on the last axis."""
    spectra = np.exp(-4 * np.square(width)[..., None] * lattice_frequencies())
    spectra /= spectra.mean(axis=-1, keepdims=True)
    return np.einsum("...f,bf->...b", spectra, band_powers()) / band_powers().sum(axis=1)
