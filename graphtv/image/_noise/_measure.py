"""From a sample to all that is known of its noise."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv._base import NO_ADVICE, Advice
from graphtv.image._noise._channels import Mixes, channel_scales, find_mixes
from graphtv.image._noise._curve import Curves
from graphtv.image._noise._estimate import COLOURED, Estimate, NoiseMap, estimate
from graphtv.image._noise._floors import clipped_ends, rician_sigma
from graphtv.image._noise._laws import POWERS, brightness_law, counts_law, modelled_bins
from graphtv.image._noise._levels import Law, Levels, fit_law
from graphtv.image._noise._model import Noise
from graphtv.image._noise._patches import Patches, sample_patches
from graphtv.image._noise._white import noise_levels, warn_if_gaps_hide_noise

LEAST_NOISE = 1e-6  # of the pixels' spread; less is rounding
_FAINT = 0.03  # of the same
_OTHER_UNITS = 0.05  # a channel with less than this share of the widest spread is scaled up to it
_ENTRIES, _PATCHES = 64, 6000
# Fitted on simulated instruments. Correlated noise hides as much as white noise with this mean of
# its bands' powers, and no mix counts as less noisy than this share of the first.
_HIDING, _LEAST_MIX = np.array([0, 0, 0.16, 0.42, 0.42, 0, 0, 0]), 0.9


class Measurement(NamedTuple):
    """The noise, once pixels have passed through `curves`, and are divided by `scales`."""

    noise: Noise
    scales: NDArray  # for each channel, at most 1
    center: NDArray  # a typical value of each channel then, and the widest range
    spread: float
    mixes: Mixes  # with correlated noise, at the level of the white noise that hides as much
    sizes: NDArray  # the noise's standard deviation in each mix
    map: NoiseMap | None = None  # if the sample is large enough for the fitted model
    spectra: NDArray | None = None  # of correlated noise in each mix, relative to that level
    curves: Curves | None = None
    limits: NDArray | None = None  # for each channel, where white noise was clipped
    advice: Advice = NO_ADVICE

    @property
    def level(self) -> float:
        return math.hypot(*self.mixes.noise) / math.sqrt(len(self.scales))


def measure(
    crops: NDArray, kind: str, sigma: float | None, *, rescale: bool = True, curved: bool = True
) -> Measurement:
    """`kind` and `sigma` are the user's.

    Without `rescale` the channels keep their own units, and unless `curved` they get no curves.
    """
    center, spread = center_and_spread(crops)
    # Patches are judged with a spread of 1, and channels keep their distances.
    origin, unit = float(np.median(center)), spread or 1.0
    standard = ((crops - origin) / unit).clip(-1e9, 1e9)
    patches = sample_patches(standard, _ENTRIES, _PATCHES)
    levels = [Levels.of(pixels, patches.shape) for pixels in patches.pixels]
    is_told = kind == "white" and not rescale
    mixed = None if is_told else _in_mixes(crops, _in_one_unit(crops))
    seen = None if is_told else estimate(standard, np.eye(len(levels)), 1.0)
    modelled = [modelled_bins(seen, channel) for channel in range(len(levels))]
    is_shared = mixed is not None and (
        kind == "correlated" or (kind != "white" and not _is_white(crops, mixed))
    )
    laws: list[Law | None] = []
    if curved and kind in ("auto", *POWERS):
        laws = [counts_law(*channel) for channel in zip(patches.pixels, levels, strict=True)]
        is_shared &= not all(laws)
        for channel, parts in enumerate(zip(patches.pixels, levels, strict=True)):
            if not is_shared:
                laws[channel] = laws[channel] or brightness_law(*parts, seen, channel, kind)
            elif kind in POWERS:
                laws[channel] = fit_law(modelled[channel], POWERS[kind])
    curves = Curves.of(laws, standard).scaled(origin, unit) if any(laws) else None
    if curves is not None:
        crops = curves.stabilize(crops)
        mixed = _in_mixes(crops, _in_one_unit(crops))
    parts_size = 0.0  # of complex noise
    if kind == "rician":
        tables = modelled if is_shared else [level.flat().bins() for level in levels]
        bins = np.hstack(tables) + np.array([[origin / unit], [0], [0]])
        means = np.hstack([level.mean for level in levels]) + origin / unit
        parts_size = unit * rician_sigma(bins, means)

    if mixed is not None and is_shared:
        found = _modelled(crops, mixed, is_shared)
    else:
        found = _white(crops, curves, sigma or parts_size or sigma, mixed, rescale)
        if curves is None and kind != "rician":
            limits = _limits(patches, levels, found.level * found.scales / unit)
            found = found._replace(limits=origin + unit * limits)
            may_vary = sigma is None and kind != "white" and np.isinf(limits).all()
            if mixed is not None and may_vary and mixed.is_uneven:
                found = _modelled(crops, mixed, is_shared)
    size = parts_size if parts_size and is_shared else found.noise.size
    if size <= LEAST_NOISE * spread:
        if sigma is None and rescale:
            warn_if_gaps_hide_noise(crops)
        return found._replace(noise=Noise())
    factor = 1.0 if sigma is None else sigma / size
    if is_shared and curves is None and kind != "rician":
        laws = [law if law and law.is_uneven else None for law in (fit_law(modelled[0], None),)]
    return found._replace(
        noise=_described(replace(found.noise, size=factor * size), kind, laws, standard),
        mixes=found.mixes._replace(noise=factor * found.mixes.noise),
        sizes=factor * found.sizes,
        curves=curves,
        advice=_advice(kind, laws, is_shared),
    )


def _advice(kind: str, laws: list[Law | None], is_shared: bool) -> Advice:
    if (kind in POWERS and not any(laws)) or (kind == "correlated" and not is_shared):
        reason = f"too little is flat to measure {kind} noise, so it was taken to be white"
        return Advice("unmeasured", reason)
    return NO_ADVICE


def _is_white(crops: NDArray, modelled: Estimate) -> bool:
    """Whether the spectrum is flat, and patches find as much noise as the model's calmer cells.

    Patches read the weakest frequency. JPEG can empty that one, and leave every band its power.
    Faint noise is left to the patches, since the model may be seeing fine texture.
    """
    calm = float(np.quantile(modelled.levels[0], 0.2))
    if modelled.is_correlated or calm < _FAINT * modelled.unit:
        return not modelled.is_correlated
    basis = modelled.map.basis[:1] * modelled.unit
    return bool(COLOURED * noise_levels(crops / _in_one_unit(crops), basis)[0] > calm)


def _in_one_unit(crops: NDArray) -> NDArray:
    """Scales that bring channels of very different units near enough for the model to see all."""
    spreads = np.array([center_and_spread(crops[..., c, None])[1] for c in range(crops.shape[-1])])
    shares = spreads / (_OTHER_UNITS * spreads.max() or 1)
    return np.where(shares > 0, shares.clip(LEAST_NOISE, 1), 1)


def _in_mixes(crops: NDArray, scales: NDArray) -> Estimate | None:
    center, spread = center_and_spread(scaled := crops / scales)
    return estimate(scaled - center, find_mixes(scaled, spread, 0.0).basis, spread)


def _white(
    crops: NDArray,
    curves: Curves | None,
    sigma: float | None,
    modelled: Estimate | None,
    rescale: bool,
) -> Measurement:
    """Patches measure even, white noise more closely than the model, however faint it is."""
    channels = crops.shape[-1]
    scales = np.ones(channels)
    if curves is not None:
        # With few photons the stable noise is less than the law's, but its spikes are not. Faint
        # noise is better measured anew, since the law counts fine texture too.
        anew = noise_levels(crops, np.eye(channels))
        is_faint = (curves.noise < _FAINT * center_and_spread(crops)[1]) & (anew > curves.noise / 2)
        each = np.where(is_faint, anew, np.fmax(anew, curves.noise))
        scales, sigma = np.where(each, each / each.max(), 1).clip(LEAST_NOISE), each.max()
    elif sigma is None and rescale:
        scales = channel_scales(crops)
    if modelled is not None and not np.array_equal(scales, _in_one_unit(crops)):
        modelled = _in_mixes(crops, scales)
    center, spread = center_and_spread(crops / scales)
    mixes = find_mixes(crops / scales, spread, sigma)
    noise = mixes.noise
    if curves is not None and channels > 1:
        split = noise_levels(crops / scales, mixes.basis)
        noise = split * math.hypot(*noise) / math.hypot(*split) if split.all() else noise
    elif sigma is None and modelled is not None:  # patches count fine texture as noise
        noise = np.minimum(noise, np.quantile(modelled.levels, 0.8, axis=1) + modelled.resolution)
    described = Noise(kind="white", size=math.hypot(*noise) * math.hypot(*scales) / channels)
    even = modelled and modelled.map._replace(is_even=True)
    return Measurement(described, scales, center, spread, mixes._replace(noise=noise), noise, even)


def _modelled(crops: NDArray, found: Estimate, is_shared: bool) -> Measurement:
    scales, noise, spectra = _in_one_unit(crops), found.sizes, None
    size = math.hypot(*found.sizes) * math.hypot(*scales) / len(scales)
    described = Noise(kind="white", size=size)
    if is_shared:
        described = Noise(kind="correlated", size=size, width=found.width())
        noise = found.unit * np.sqrt(np.square(found.bands / found.unit) @ _HIDING)
        noise = np.maximum(noise, _LEAST_MIX * noise[0])
        spectra = np.square(found.table() / noise[:, None, None])
    center, spread = center_and_spread(crops / scales)
    mixes = find_mixes(crops / scales, spread, 0.0)._replace(noise=noise)
    return Measurement(described, scales, center, spread, mixes, found.sizes, found.map, spectra)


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
            if kind in POWERS:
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
