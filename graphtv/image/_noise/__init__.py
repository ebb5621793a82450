"""Measuring the noise in a sample of an image: a stack of channel-last crops.

Noise has a level, which may follow the brightness; a spectrum; and a share in each mix of channels.
Without evidence it is taken as even and white. Unless they say otherwise, the constants here were
fitted on the simulations of benchmarks/instruments.py and on clean photographs.
"""

from graphtv.image._noise._channels import Mixes, find_mixes, mix
from graphtv.image._noise._curve import Curves
from graphtv.image._noise._estimate import SIDE, Local, NoiseMap, estimate
from graphtv.image._noise._floors import unclip, without_rician_floor
from graphtv.image._noise._impulses import Impulses, impulses_in
from graphtv.image._noise._measure import LEAST_NOISE, Measurement, center_and_spread, measure
from graphtv.image._noise._model import KINDS, Kind, Noise
from graphtv.image._noise._patches import LONG_SIDE, cosine_basis, enlarged, plane_of
from graphtv.image._noise._white import noise_levels
