"""The losses: what a reading charges for a value that differs from it."""

from graphtv._losses import _elementwise as elementwise
from graphtv._losses._base import Loss
from graphtv._losses._formulas import HELPERS, LOSSES, POISSON, SQUARED, LossName, loss_named
