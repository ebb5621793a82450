"""Choosing a filter's settings from the data: one search, and the estimates of error to search."""

from graphtv._tuning._stein import NUDGE, random_signs, risk, trace
