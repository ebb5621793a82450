"""Choosing a filter's settings from the data.

A `Risk` lists variants of the data, and scores the filter's answers to them. A `Search` finds the
settings of least risk. Neither knows what the filter is.
"""

from graphtv._tuning._choice import is_gaussian, risk_for
from graphtv._tuning._noise import estimate_noise
from graphtv._tuning._risk import Risk
from graphtv._tuning._sample import Sample, box_within, samples_of
from graphtv._tuning._search import Point, Search, search_near
from graphtv._tuning._stein import Stein, random_signs
from graphtv._tuning._thinning import Thinning, unit_of_events
