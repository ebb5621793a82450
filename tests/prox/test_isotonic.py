import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import isotonic_regression

from graphtv.prox import isotonic


@settings(max_examples=200)
@given(st.lists(st.tuples(st.integers(-3, 3), st.integers(0, 3)), max_size=30), st.booleans())
def test_matches_scipy_with_ties_and_zero_weights(pairs, increasing):
    y, weights = np.reshape([*pairs, (1, 1)], (-1, 2)).T[:, :: 1 if len(pairs) % 2 else -1]
    x, kept = isotonic(y, confidence=weights, increasing=increasing), weights > 0
    expected = isotonic_regression(y[kept], weights=weights[kept], increasing=increasing).x
    assert x == pytest.approx(expected[(np.cumsum(kept) - 1).clip(0)])
    assert np.all(np.diff(x) * (1 if increasing else -1) >= 0)


def test_bounds_match_clarabel():
    rng = np.random.default_rng(0)
    y, weights = np.linspace(-1, 2, 21) + rng.normal(size=21), rng.uniform(0.1, 3, 21)
    x = cp.Variable(21)
    cp.Problem(cp.Minimize(weights @ (x - y) ** 2), [cp.diff(x) >= 0, x >= 0, x <= 1]).solve(
        cp.CLARABEL
    )
    assert isotonic(y, confidence=weights, bounds=(0, 1)) == pytest.approx(x.value, abs=1e-5)


def test_batches_keep_shape_and_float32():
    y = np.random.default_rng(1).normal(size=(301, 200)).astype(np.float32)
    x = isotonic(y, axis=0, bounds=(-0.1, None))
    expected = np.apply_along_axis(lambda line: isotonic_regression(line).x, 0, y).clip(-0.1)
    assert x.dtype == np.float32
    assert np.abs(x - expected).max() < 1e-6
    assert isotonic(np.ones((2, 0))).shape == (2, 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": (1, 0)}, "holds no number"),
        ({"bounds": ([0, 1], 2)}, "use graphtv.denoise"),
        ({"bounds": 3}, "not a pair"),
        ({"confidence": [0, 0]}, "0 along a whole line"),
        ({"increasing": "no"}, "True or False"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        isotonic([2, 1], **options)


@pytest.mark.parametrize(("size", "weight"), [(1, 1e308), (1e-200, 1e-200)])
def test_only_the_ratios_of_confidences_matter(size, weight):
    x = isotonic(size * np.array([5, 1, 7]), confidence=weight * np.array([1 / 3, 1, 1]))
    assert x / size == pytest.approx([2, 2, 7])


def test_the_largest_floats_do_not_overflow_or_swamp_other_lines():
    sizes = np.array([[2e307], [1e-300]])
    x = isotonic(sizes * [8, 6, 7.5], bounds=(None, 2e307 * 7.25))
    assert x / sizes == pytest.approx(np.array([[7, 7, 7.25], [7, 7, 7.5]]))
    assert isotonic(np.float32([3e38, 2e38])) == pytest.approx([2.5e38, 2.5e38])
