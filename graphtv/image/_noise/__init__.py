"""Measuring the noise in a sample of an image: a stack of channel-last crops.

Noise has a level, which may follow the brightness; a spectrum; and a share in each mix of channels.
A small network, fitted by training/images, estimates the level at each place and the spectrum.
Patches measure even, white noise more closely, and find the laws of photon counts and of speckle.
Unless they say otherwise, the constants here were fitted on simulations and on clean photographs.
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
