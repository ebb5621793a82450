"""Each loss's formulas, against a search over a fine grid of values."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import xlogy

from graphtv._losses import LOSSES, LossName, loss_named

pytestmark = pytest.mark.parametrize("loss", LOSSES.values(), ids=LOSSES)
READINGS = st.sampled_from([0.0, 0.03, 0.5, 0.9, 1.0]).map(np.float64)


def candidates(loss):
    return np.linspace(*np.clip(loss.domain, -30, 30), 600_001)


def least(objective, x):
    return objective(x)[np.isfinite(objective(x))].min()


@given(data=READINGS)
def test_the_value_is_the_sum_of_its_terms_and_0_at_the_reading(loss, data):
    def terms(x):
        total = loss.curvature * (x - data) ** 2 / 2 + loss.kink * np.abs(x - data) + loss.tilt * x
        return total - sum(xlogy(mass, sign * (x - at)) for sign, at, mass in loss.logarithms(data))

    x = np.linspace(0.01, 0.99, 50)
    assert loss.costs(x, data, 1.0) == pytest.approx(terms(x) - terms(data), abs=1e-12)


@given(data=READINGS, point=st.floats(-2, 3), weight=st.floats(0.01, 5))
@np.errstate(all="ignore")
def test_the_prox_minimises(loss, data, point, weight):
    def objective(x):
        return loss.costs(x, data, weight) + (x - point) ** 2 / 2

    x = np.float64(0.5)
    for _ in range(5):
        x = loss.prox(np.float64(point), data, weight, x)
    assert objective(x) <= least(objective, candidates(loss)) + 1e-9


@given(data=READINGS, slope=st.floats(-0.95, 0.95))
@np.errstate(all="ignore")
def test_the_suited_value_minimises_and_gives_the_conjugate(loss, data, slope):
    def objective(x):
        return loss.costs(x, data, 1.0) - slope * x

    lowest = least(objective, candidates(loss))
    assert objective(loss.suited(2 * np.float64(slope), data, 2.0)) <= lowest + 1e-9
    assert loss.conjugate(np.array(slope), data) == pytest.approx(-lowest, abs=1e-4)


@np.errstate(all="ignore")
def test_beyond_its_slopes_nothing_holds_the_push(loss):
    for push in -50.0, -1.01, -0.99, 0.99, 1.01, 50.0:
        is_held = loss.slopes[0] < push < loss.slopes[1]
        assert np.isfinite(loss.suited(np.float64(push), 0.5, 1.0)) == is_held


def test_it_is_found_by_its_name_and_no_other(loss):
    assert loss.name in LossName.__args__
    assert loss_named(loss.name) is loss
    with pytest.raises(ValueError, match="choose from 'squared'"):
        loss_named(loss.name.upper())
