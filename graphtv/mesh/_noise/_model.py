"""What is known of the noise."""

import math
from dataclasses import dataclass
from typing import Literal

KINDS = "auto", "white", "correlated", "voxels"  # that a user may name
ROUNDED = "voxels", "quantized"  # the kinds that come of rounding


@dataclass(frozen=True, kw_only=True, repr=False)
class Noise:
    """How far the points of a mesh or a cloud stray from their surface.

    Noise is the sum of a white part and a correlated part. Lengths are in mean edge lengths; for
    a point cloud, in mean distances to the six nearest points.

    Attributes
    ----------
    kind : {"none", "white", "correlated", "quantized", "voxels", "impulsive"}
        What explains it. "quantized" is depth in whole steps, and "voxels" the staircase that
        marching cubes makes of a mask. "impulsive" noise throws some vertices far, and spares most.
    white : float
        The standard deviation, along the normals, of the part that each point has to itself.
    correlated : float
        That of the part which neighbours share.
    width : float
        How far they share it: the standard deviation of the blur that would make it of white noise.
    step : float
        The step to which depths were rounded, or a voxel's longest side. 0 if there is neither.
    size : float
        The standard deviation of both parts together.
    """

    kind: Literal["none", "white", "correlated", "quantized", "voxels", "impulsive"] = "none"
    white: float = 0.0
    correlated: float = 0.0
    width: float = 0.0
    step: float = 0.0

    @property
    def size(self) -> float:
        return math.hypot(self.white, self.correlated)

    def __str__(self) -> str:
        if self.kind == "none":
            return "no noise"
        words = f"{'voxel' if self.kind == 'voxels' else self.kind} noise"
        if self.kind == "correlated":
            words += f" {self.width:.2g} edges wide"
        elif self.step:
            words += f" in steps of {self.step:.2g} edges"
        return f"{words}, strength {self.size:.2g}"

    def __repr__(self) -> str:
        return f"<Noise: {self}>"
