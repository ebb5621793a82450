import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from graphtv._tuning import Search, search_near


@given(st.floats(-4, 4))
def test_finds_the_best_trade_of_bias_against_variance(doublings):
    best, tried = 2**doublings, set()

    def risk(strength):
        tried.add(strength)
        return 1 + (strength / best) ** 2 + 2 * best / strength

    assert search_near(1, risk).minimize(0).settings == pytest.approx(best, rel=0.1)
    assert len(tried) <= abs(doublings) + 6


def test_a_risk_that_never_rises_or_is_infinite_still_gives_a_setting():
    assert search_near(1, lambda strength: 1 / strength).minimize(0).settings == 2**12
    assert search_near(3, lambda strength: 1.0).minimize(0).settings == 3
    assert search_near(1, lambda s: s if s >= 1 else math.inf).minimize(0).settings == 1


def test_descends_along_several_axes_within_its_box():
    def risk(point):
        return 1 + (point[0] - point[1]) ** 2 / 4 + (point[1] - 9) ** 2

    assert Search(risk, tuple, (0, 0), (-5, -5), (9, 5)).descend([0, 1], 1).point == (5, 5)
