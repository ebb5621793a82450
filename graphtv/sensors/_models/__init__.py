"""What can explain the readings: the candidates that fill gaps, and the scales that they work on.

To add a candidate, write its class in a file of its own, and list it in `CANDIDATES`. Total
variation is a candidate too. It is not listed, since it also denoises, and so has settings that
must be chosen first.
"""

from collections.abc import Callable
from typing import NamedTuple

from numpy.typing import NDArray

from graphtv.sensors._models._dynamics import Dynamics
from graphtv.sensors._models._kriging import Kriging
from graphtv.sensors._models._last_cycle import LastCycle
from graphtv.sensors._models._low_rank import LowRank
from graphtv.sensors._models._profile import Profile
from graphtv.sensors._network import Network

# The array is a first fill to start from. The answer has a value for every entry.
Fill = Callable[[Network, NDArray], NDArray]  # of the rows that were learnt from, or of later ones
Learn = Callable[[Network, NDArray], Fill]


class Candidate(NamedTuple):
    learn: Learn
    starts: tuple[str, ...]  # it starts from the mean fill of these earlier candidates


CANDIDATES = {
    "profile": Candidate(Profile, ("tv",)),
    "last_cycle": Candidate(LastCycle, ("profile",)),
    "low_rank": Candidate(LowRank, ("profile",)),
    "kriging": Candidate(Kriging, ("low_rank",)),
    "dynamics": Candidate(Dynamics, ("tv", "kriging")),
}
