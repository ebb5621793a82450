import numpy as np
import pandas as pd
import pytest
import ruptures
import series as simulated
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import graphtv as gt

SEEDS = st.integers(0, 2**32 - 1)


def two_steps(seed=0):
    return np.repeat([0.0, 8.0, 2.0], 40) + np.random.default_rng(seed).normal(size=120)


@settings(max_examples=10)
@given(SEEDS, st.integers(1, 3), st.integers(1, 5))
def test_levels_match_pelt(seed, channels, min_size):
    rng = np.random.default_rng(seed)
    values = np.repeat(rng.normal(size=(5, channels)), 24, 0) + rng.normal(size=(120, channels))
    cost = rng.uniform(2, 8)

    def total(ends):
        return ruptures.costs.CostL2().fit(values).sum_of_costs(ends) / 2 + cost * len(ends)

    theirs = ruptures.Pelt("l2", min_size=min_size, jump=1).fit_predict(values, 2 * cost)
    ours = [*gt.change_points(values, cost, min_size=min_size), 120]
    # With a least size, PELT may prune a start that it still needs.
    assert ours == theirs or (min_size > 1 and total(ours) < total(theirs))


@settings(max_examples=10)
@given(SEEDS, st.integers(2, 4))
def test_slopes_at_uneven_times_match_plain_dynamic_programming(seed, min_size):
    rng = np.random.default_rng(seed)
    times, cost = np.cumsum(rng.uniform(0.1, 2, 30)), rng.uniform(0.3, 3)
    values = np.abs(times - 12) + rng.normal(size=30)

    def misfit(start, end):
        return np.polyfit(times[start:end], values[start:end], 1, full=True)[1].sum() / 2

    best = {0: (0.0, [])}
    for end in range(min_size, 31):
        best[end] = min(
            (total + cost + misfit(start, end), [*starts, start])
            for start, (total, starts) in best.items()
            if end - start >= min_size
        )
    found = gt.change_points(pd.Series(values, times), cost, model="slope", min_size=min_size)
    assert found.tolist() == times[best[30][1][1:]].tolist()


def test_the_default_copes_with_every_kind_of_series():
    scores = {}
    for rng in map(np.random.default_rng, range(6)):
        for kind, (values, starts) in simulated.simulate(rng).items():
            scores.setdefault(kind, []).append(simulated.f1_score(starts, gt.change_points(values)))
    means = {kind: np.mean(each) for kind, each in scores.items()}
    assert {kind: mean for kind, mean in means.items() if mean < 0.7} == {}
    assert np.mean([*means.values()]) > 0.93


@pytest.mark.parametrize(
    ("values", "starts"),
    [
        ([3], []),
        ([1, 2, 3], []),
        (np.ones(50), []),
        (np.arange(50), []),
        (np.arange(50) % 2, []),
        (np.arange(50) == 20, []),
        (np.sin(np.arange(300) / 5), []),
        (1.05 ** np.arange(100), []),
        ([0, 0, 0, 0, 5, 5, 5, 5], [4]),
        (np.repeat([0, 1000, 1001, 3], 20), [20, 40, 60]),
        (np.abs(np.arange(60) - 29.5), [30]),
    ],
)
def test_series_without_noise(values, starts):
    assert gt.change_points(values).tolist() == starts


@pytest.mark.parametrize(("scale", "offset"), [(1e-12, 0), (1e12, 0), (-1, 1e9)])
def test_units_do_not_matter(scale, offset):
    assert gt.change_points(scale * two_steps() + offset).tolist() == [40, 80]


def test_a_piece_starts_at_a_reading_and_not_in_a_gap():
    values = np.column_stack([two_steps(), two_steps(1), np.full(120, np.nan), np.ones(120)])
    values[:3] = values[38:45] = values[70:90, 1] = np.nan
    assert gt.change_points(values).tolist() == [45, 80]
    assert gt.change_points(np.ma.masked_invalid(values)).tolist() == [45, 80]


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2020-03-01", periods=120, tz="Europe/Paris"),
        pd.period_range("1871", periods=120, freq="Y"),
        pd.Index(pd.date_range("2020-03-01", periods=120).date),
        pd.timedelta_range(0, periods=120, freq="h"),
        pd.RangeIndex(1900, 2020),
        pd.Index([f"batch {k}" for k in range(120)]),
    ],
    ids=lambda index: index.inferred_type,
)
def test_pandas_objects_give_labels(index):
    series = pd.Series(two_steps(), index)
    nullable = series.astype("Float64").mask(np.arange(120) == 7)
    for given_as in series, series.to_frame(), nullable, nullable.to_frame():
        assert gt.change_points(given_as).equals(index[[40, 80]])


def test_dates_may_come_in_any_order_and_in_xarray():
    series = pd.Series(two_steps(), pd.date_range("2020-01-01", periods=120, name="time"))
    for given_as in series[::-1], series.sample(frac=1, random_state=0), xr.DataArray(series):
        assert gt.change_points(given_as).equals(series.index[[40, 80]])


def test_a_pause_in_a_steady_rise_is_no_change():
    times = np.append(np.arange(50), np.arange(150, 200))
    values = times + np.random.default_rng(0).normal(size=100)
    assert len(gt.change_points(pd.Series(values, times))) == 0
    assert gt.change_points(values).tolist() == [50]


@pytest.mark.parametrize(
    ("series", "options", "message"),
    [
        ([], {}, "shape"),
        (np.ones((3, 3, 3)), {}, "shape"),
        ([np.nan] * 9, {}, "no reading"),
        ([1, np.inf, 2], {}, "series"),
        (pd.DataFrame({"day": ["a", "b"], "flow": [1, 2]}), {}, "'day'"),
        (pd.Series([1, 2], pd.to_datetime(["2020", None])), {}, "NaT"),
        ([1, 2], {"model": "mean"}, "model"),
        ([1, 2], {"cost": -1}, "cost"),
        ([1, 2], {"min_size": 0}, "min_size"),
    ],
)
def test_bad_input_is_named(series, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        gt.change_points(series, **options)
