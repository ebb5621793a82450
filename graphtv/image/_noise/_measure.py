"""From a sample to all that is known of its noise."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv._base import NO_ADVICE, Advice
from graphtv.image._noise._channels import Mixes, channel_scales, find_mixes
from graphtv.image._noise._curve import Curves
from graphtv.image._noise._floors import clipped_ends, rician_sigma
from graphtv.image._noise._laws import counts_law, shared_law, white_law
from graphtv.image._noise._levels import Law, Levels
from graphtv.image._noise._model import Noise
from graphtv.image._noise._patches import Patches, sample_patches
from graphtv.image._noise._spectrum import Spectrum, find_spectrum
from graphtv.image._noise._white import noise_levels, warn_if_gaps_hide_noise

LEAST_NOISE = 1e-6  # of the pixels' spread; less is rounding
_FAINT = 0.03  # of the same
_ENTRIES, _PATCHES = 64, 6000


class Measurement(NamedTuple):
    """The noise is even once pixels have passed through `curves`, and are divided by `scales`."""

    noise: Noise
    scales: NDArray  # for each channel, at most 1
    center: NDArray  # a typical value of each channel then, and the widest range
    spread: float
    mixes: Mixes  # with correlated noise, at the level of the white noise that hides as much
    spectra: NDArray | None = None  # of correlated noise in each mix, relative to that level
    curves: Curves | None = None
    limits: NDArray | None = None  # for each channel, where white noise was clipped
    advice: Advice = NO_ADVICE

    @property
    def level(self) -> float:
        return math.hypot(*self.mixes.noise) / math.sqrt(len(self.scales))


def measure(crops: NDArray, kind: str, sigma: float | None, *, rescale: bool = True) -> Measurement:
    """`kind` and `sigma` are the user's. Without `rescale`, channels keep their own units."""
    center, spread = center_and_spread(crops)
    unit = spread or 1.0
    # Patches are judged with a spread of 1, and channels keep their distances.
    origin = float(np.median(center))
    standard = ((crops - origin) / unit).clip(-1e9, 1e9)
    patches = sample_patches(standard, _ENTRIES, _PATCHES)
    levels = [Levels.of(pixels, patches.shape) for pixels in patches.pixels]
    quiet = min(level.quiet_border() for level in levels) if sigma is None else 0.0
    laws: list[Law | None] = []
    spectrum = curves = None
    if kind == "rician" and sigma is None:
        sigma = (
            unit * np.mean([rician_sigma(level, origin / unit) for level in levels]).item() or None
        )
    elif kind not in ("white", "rician"):
        laws, spectrum = _laws_and_spectrum(standard, patches, levels, kind, quiet)
    if any(laws):
        curves = Curves.of(laws, standard)
        if spectrum is not None and spectrum.is_correlated:
            again = _spectrum(curves.stabilize(standard), kind, quiet)
            spectrum = (again or spectrum)._replace(is_correlated=True)
        curves = curves.scaled(origin, unit)
        crops = curves.stabilize(crops)

    if spectrum is not None and spectrum.is_correlated:
        found = _correlated(crops, spectrum, unit)
    else:
        found = _white(crops, curves, sigma, math.sqrt(quiet) * unit, rescale)
        if curves is None and kind != "rician":
            limits = _limits(patches, levels, found.level * found.scales / unit)
            found = found._replace(limits=origin + unit * limits)
    size = found.noise.size
    if size <= LEAST_NOISE * spread:
        if sigma is None and rescale:
            warn_if_gaps_hide_noise(crops)
        return found._replace(noise=Noise())
    factor = 1.0 if sigma is None else sigma / size
    return found._replace(
        noise=_described(replace(found.noise, size=factor * size), kind, laws, standard),
        mixes=found.mixes._replace(noise=factor * found.mixes.noise),
        curves=curves,
        advice=_advice(kind, laws, spectrum),
    )


def _advice(kind: str, laws: list[Law | None], spectrum: Spectrum | None) -> Advice:
    is_lawless = kind in ("poisson", "speckle") and not any(laws)
    if is_lawless or (kind == "correlated" and spectrum is None):
        reason = f"too little is flat to measure {kind} noise, so it was taken to be white"
        return Advice("unmeasured", reason)
    if spectrum is not None and spectrum.is_doubtful:
        template = "grain was kept as texture; if it is noise, pass {noise}"
        return Advice("grain", template, noise="correlated")
    return NO_ADVICE


def _laws_and_spectrum(
    standard: NDArray, patches: Patches, levels: list[Levels], kind: str, quiet: float
) -> tuple[list[Law | None], Spectrum | None]:
    channels = list(zip(patches.pixels, levels, strict=True))
    counts = [counts_law(*channel) if kind in ("auto", "poisson") else None for channel in channels]
    spectrum = None if all(counts) else _spectrum(standard, kind, quiet)
    if spectrum is not None and spectrum.is_correlated:
        return [shared_law(patches, kind, quiet)] * len(levels), spectrum
    pairs = zip(counts, channels, strict=True)
    return [law or white_law(*channel, kind, quiet) for law, channel in pairs], spectrum


def _spectrum(standard: NDArray, kind: str, quiet: float) -> Spectrum | None:
    return find_spectrum(standard, find_mixes(standard, 1, 0.0).basis, quiet, kind == "correlated")


def _white(
    crops: NDArray, curves: Curves | None, sigma: float | None, quiet: float, rescale: bool
) -> Measurement:
    channels = crops.shape[-1]
    scales = np.ones(channels)
    if curves is not None:
        # With few photons the stable noise is less than the law's, but its spikes are not. Faint
        # noise is better measured anew, since the law counts fine texture too.
        anew = noise_levels(crops, np.eye(channels), quiet)
        is_faint = (curves.noise < _FAINT * center_and_spread(crops)[1]) & (anew > curves.noise / 2)
        each = np.where(is_faint, anew, np.fmax(anew, curves.noise))
        scales, sigma = np.where(each, each / each.max(), 1).clip(LEAST_NOISE), each.max()
    elif sigma is None and rescale:
        scales = channel_scales(crops, quiet)
    center, spread = center_and_spread(crops / scales)
    mixes = find_mixes(crops / scales, spread, sigma, quiet)
    if (
        curves is not None
        and channels > 1
        and (split := noise_levels(crops / scales, mixes.basis, quiet)).all()
    ):
        mixes = mixes._replace(noise=split * math.hypot(*mixes.noise) / math.hypot(*split))
    size = math.hypot(*mixes.noise) * math.hypot(*scales) / channels
    return Measurement(Noise(kind="white", size=size), scales, center, spread, mixes)


def _correlated(crops: NDArray, spectrum: Spectrum, unit: float) -> Measurement:
    table, levels = spectrum.table(), spectrum.levels()
    noise = Noise(kind="correlated", size=unit * math.sqrt(table.mean()), width=spectrum.width())
    mixes = find_mixes(crops, unit, 0.0)._replace(noise=unit * levels)
    spectra = table / np.square(levels)[:, None, None]
    return Measurement(noise, np.ones(len(levels)), *center_and_spread(crops), mixes, spectra)


def _limits(patches: Patches, levels: list[Levels], sigmas: NDArray) -> NDArray:
    limits = np.tile([-np.inf, np.inf], (len(levels), 1))
    for row, pixels, level, sigma in zip(limits, patches.pixels, levels, sigmas, strict=True):
        ends = clipped_ends(pixels, level, sigma)
        if ends.any() and not counts_law(pixels, level):
            row[ends] = np.array([pixels.min(), pixels.max()])[ends]
    return limits


def _described(noise: Noise, kind: str, laws: list[Law | None], standard: NDArray) -> Noise:
    """With its name, and its size in shadow and in light: those of the first channel with a law."""
    name: Any = "rician" if kind == "rician" else noise.kind
    for channel, law in enumerate(laws):
        if law is not None:
            variances = law(np.linspace(law.low, law.high, 3))
            usual = np.nanmean(law(standard[..., channel].ravel()[::7]))
            dark, _, bright = noise.size * np.sqrt(variances / usual)
            if kind in ("poisson", "speckle"):
                name = kind
            elif name == "white":
                name = _name_of(*variances)
            return replace(noise, kind=name, dark=float(dark), bright=float(bright))
    return replace(noise, kind=name, dark=noise.size, bright=noise.size)


def _name_of(dark: float, middle: float, bright: float) -> str:
    """Halfway, photon noise has the mean variance of the ends, and speckle their mean deviation."""
    if not dark < middle < bright:
        return "uneven"
    photons, speckle = (dark + bright) / 2, (dark**0.5 + bright**0.5) ** 2 / 4
    return "speckle" if middle < (photons + speckle) / 2 else "poisson"


def center_and_spread(crops: NDArray) -> tuple[NDArray[np.float64], float]:
    """A typical value in each channel, and the widest range of all but a few outliers."""
    centers, spread = np.zeros(crops.shape[-1]), 0.0
    for channel, values in enumerate(np.moveaxis(crops, -1, 0)):
        known = values[~np.isnan(values)]
        if known.size:
            few = known[:: known.size // 20_000 * 2 + 1]
            low, centers[channel], high = np.percentile(few, [1, 50, 99])
            spread = max(spread, float(high - low or np.ptp(known)))
    return centers, spread
