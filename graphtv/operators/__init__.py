"""Linear operators, for `graphtv.Observation` and `graphtv.splitting`."""

from graphtv.operators._convolution import Convolution
from graphtv.operators._operator import Matrix, Operator
from graphtv.operators._sampling import Decimation, Mask
from graphtv.operators._transforms import DCT, Gradient

__all__ = ["DCT", "Convolution", "Decimation", "Gradient", "Mask", "Matrix", "Operator"]
