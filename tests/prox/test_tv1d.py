"""`tv1d` against its optimality conditions, which determine the answer."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from graphtv._runtime import _threads
from graphtv.prox import tv1d


def assert_optimal(y, weight, tolerance=1e-11):
    x = tv1d(y, weight)
    flow, steps = np.cumsum(x - np.asarray(y, np.longdouble)), np.diff(x)
    assert np.abs(flow[-1:]).sum() <= tolerance
    assert np.all(np.abs(flow[:-1]) <= np.add(weight, tolerance))
    moves = np.abs(steps) > 1e-12
    assert np.all(np.abs(flow[:-1] - np.sign(steps) * weight)[moves] <= tolerance)


@settings(max_examples=300)
@given(st.lists(st.tuples(st.integers(-3, 3), st.sampled_from([0, 0.5, 1, 2, 1e300])), max_size=40))
def test_ties_zero_weights_and_short_lines(pairs):
    y, weights = np.reshape(pairs, (-1, 2)).T
    assert_optimal(y, weights[1:])
    assert_optimal(y, 1.0)


@pytest.mark.parametrize("seed", range(12))
def test_smooth_signals_that_need_the_funnel(seed):
    rng = np.random.default_rng(seed)
    y = np.sin(np.linspace(0, 9, 3001)) + rng.normal(size=3001) * 1e-3 * (seed % 3)
    y[2000:] = rng.integers(3, size=1001)
    weights = 5.0 * (rng.random(3000) > 0.002)
    weights[2000:] = rng.choice([0, 0.5, 1, 1e300], 1000)
    assert_optimal(y, weights if seed % 2 else 5.0)


@pytest.mark.parametrize("weight", [0, 0.3, 30, 1e4, "varied"])
def test_long_lines_are_cut_without_a_trace(weight, monkeypatch):
    rng = np.random.default_rng(0)
    y = rng.normal(size=300_001) + np.repeat(rng.normal(size=11), 30_000)[:300_001]
    y[120_000:140_000] = np.linspace(0, 1, 20_000)
    weight = rng.uniform(0, 3, len(y) - 1) if weight == "varied" else weight
    assert_optimal(y, weight, 1e-7)
    threaded = tv1d(y, weight)
    monkeypatch.setattr(_threads, "thread_count", lambda: 1)
    assert np.array_equal(tv1d(y, weight), threaded)


def test_a_slow_ramp_of_a_million_samples():
    assert_optimal(np.linspace(0, 1, 1_000_000), 1000.0, 1e-7)


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_batches_along_any_axis(axis):
    rng = np.random.default_rng(1)
    y = rng.normal(size=(4, 7, 5))
    weights = rng.random(np.diff(y, axis=axis).shape)
    for weight in weights, weights[:1, :1, :1], weights[:, :1]:
        lines = np.moveaxis(np.broadcast_to(weight, weights.shape), axis, -1)
        x = np.moveaxis(tv1d(y, weight, axis=axis), axis, -1)
        for index in np.ndindex(x.shape[:-1]):
            assert np.array_equal(x[index], tv1d(np.moveaxis(y, axis, -1)[index], lines[index]))


def test_dtypes_and_empty_arrays():
    single = tv1d(np.array([0, 9, 1, 9, 9], ">f4")[::2], 3)
    assert (single.dtype, single.tolist()) == (np.float32, [2, 2, 6])
    assert tv1d([True, False], 9).tolist() == [0.5, 0.5]
    for shape in (0,), (0, 3), (3, 0), (3, 1):
        assert np.array_equal(tv1d(np.ones(shape), 1), np.ones(shape))


@pytest.mark.parametrize(
    ("y", "weight", "axis", "message"),
    [
        ([1, np.nan], 1, 0, r"y\[1\] is nan"),
        ([1, 2], -1, 0, "weight is -1"),
        ([1, 2, 3], [1, 1, 1], 0, r"pass one number, or shape \(2,\)"),
        ([1, 2], 1, 1, "axis is 1"),
        (3, 1, 0, "single number"),
    ],
)
def test_bad_input_is_named(y, weight, axis, message):
    with pytest.raises(ValueError, match=message):
        tv1d(y, weight, axis=axis)


def test_the_largest_floats_do_not_overflow_or_swamp_other_lines():
    sizes = np.array([[1.9e307], [1e-300]])
    x = tv1d(sizes * [9, 8, 0], 3 * sizes)
    assert x / sizes == pytest.approx(np.array([[7, 7, 3]] * 2))
