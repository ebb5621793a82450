"""Intervals, scales, rain, directions, gaps and faults."""

import datetime

import networks
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import graphtv as gt
from graphtv._data._codes import find_codes
from graphtv.sensors._models import _dynamics
from graphtv.sensors._models._kinds import is_amount
from tests.sensors.test_fit import network_of

SETTLED = {"strength": 0.1, "huber": 1, "balance": 0.1}


def rms(difference):
    return np.sqrt(np.mean(np.square(difference)))


def network(simulate=networks.temperatures, count=12, steps=300):
    rng = np.random.default_rng(0)
    places = rng.random((count, 2))
    return simulate(places, steps, rng), places, rng


def test_intervals_cover_and_grow_with_the_gap_and_the_level():
    truth, places, rng = network(steps=800)
    truth = np.exp(truth / 5)
    short = rng.random(truth.shape) < 0.08
    long = networks.outages(truth.shape, 24, 0.12, rng) & ~short
    fit = gt.sensors.fit(np.where(short | long, np.nan, truth), places, fill_only=True)
    lower, upper = fit.interval(0.9)
    high = (short | long) & (fit.values > np.quantile(fit.values, 0.8))
    for part in short, long, high:
        assert 0.84 < np.mean(((lower <= truth) & (truth <= upper))[part]) < 0.96
    widths = upper - lower
    assert 1.3 * widths[short].mean() < widths[long].mean() < widths[high].mean() / 1.2
    assert_array_equal(widths > 0, short | long)
    assert (fit.interval(0.5)[1] <= upper).all()
    assert fit.scale in ("sqrt", "log")
    with pytest.raises(ValueError, match="level is 90"):
        fit.interval(90)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([1, 3, 45]), st.integers(2, 8), st.booleans())
def test_any_small_table_has_ordered_bounds_and_a_map(seed, n_times, n_stations, fill_only):
    rng = np.random.default_rng(seed)
    readings = rng.integers(rng.choice([1, 3, 50]), size=(n_times, n_stations)).astype(float)
    readings[:, 2:] *= np.where(rng.random(n_stations - 2) < 0.3, np.nan, 1)
    readings[1:][rng.random(readings[1:].shape) < 0.3] = np.nan
    options = {"period": rng.choice([None, 50]), "covariates": rng.integers(3, size=n_stations)}
    places = rng.integers(3, size=(n_stations, 2))
    fit = gt.sensors.fit(readings, places, fill_only=fill_only, robust=seed % 2, **options)
    lower, upper = fit.interval()
    assert ((lower <= fit.values) & (fit.values <= upper)).all()
    assert np.isfinite(fit.predict([(9, 9)], covariates=[1])).all()


def test_each_station_has_its_noise_and_the_noisy_are_mended():
    truth, places, rng = network(count=16, steps=400)
    levels = np.where(np.arange(16) < 4, 2, 0.2)
    readings = truth + levels * rng.standard_normal(truth.shape)
    fit = gt.sensors.fit(readings, places)
    assert_allclose(fit.noise[:4], 2, rtol=0.15)
    assert np.median(fit.noise[4:]) == pytest.approx(0.2, rel=0.25)
    without = gt.sensors.fill(np.where(levels > 1, np.nan, readings), places)
    assert rms((fit.values - truth)[:, :4]) < rms((without - truth)[:, :4])
    assert rms((fit.values - truth)[:, 4:]) < 0.2


def test_small_rivers_are_filled_as_well_as_large_ones():
    truth, places, rng = network(lambda places, steps, rng: networks.rivers(12, steps, rng))
    hidden = networks.outages(truth.shape, 8, 0.2, rng)
    fit = gt.sensors.fit(np.where(hidden, np.nan, truth), places, fill_only=True)
    assert fit.scale.endswith("by station")
    assert np.quantile(np.abs(fit.values / truth - 1)[hidden], 0.75) < 0.15


def test_dry_stays_dry_and_totals_stay():
    truth, places, rng = network(networks.showers, 16, 500)
    hidden = networks.outages(truth.shape, 3, 0.2, rng)
    values = gt.sensors.denoise(np.where(hidden, np.nan, truth), places)
    assert not values[~hidden & (truth == 0)].any()
    assert np.mean(values[hidden & (truth == 0)] > 0) < 0.1
    assert values[hidden].sum() == pytest.approx(truth[hidden].sum(), rel=0.1)
    assert values[~hidden].sum() == pytest.approx(truth[~hidden].sum(), rel=0.01)


def test_flags_and_rare_counts_are_not_rain():
    rng = np.random.default_rng(0)
    assert not any(map(is_amount, (rng.random(999).round(), 1.0 * rng.poisson(0.2, 999))))


@pytest.mark.parametrize("start", [0, -180])
def test_directions_average_across_north_and_keep_their_range(start):
    swings, places, rng = network(networks.anomalies, 8, 100)
    truth = (20 * swings) % 360 + start
    hidden = rng.random(truth.shape) < 0.2
    fit = gt.sensors.fit(np.where(hidden, np.nan, truth), places, fill_only=True, period=360)
    misses = np.abs((fit.values - truth + 180) % 360 - 180)
    assert misses[hidden].mean() < 4
    assert fit.held_out_error < 6
    assert start <= fit.values.min() <= fit.values.max() < start + 360
    assert np.ptp(fit.interval(), axis=0).max() < 60


def test_a_blackout_keeps_the_daily_cycle():
    weather, places, rng = network(networks.anomalies, 6, 720)
    truth = (
        0.5 * weather
        + 3 * (np.arange(720) % 24 < 8)[:, None]
        + 3 * np.cos(np.arange(720) * np.pi / 12)[:, None]
    )
    hidden = np.broadcast_to(networks.outages((720, 1), 20, 0.15, rng), truth.shape)
    readings = np.where(hidden, np.nan, truth)
    error = rms(gt.sensors.fill(readings, places) - truth)
    assert error < 0.6 * rms(gt.sensors.fill(readings, places, cycles=None) - truth)


def test_the_dynamics_may_turn_with_the_seasons():
    source = np.random.default_rng(0).standard_normal(3010)
    truth = np.column_stack([source[5 - delay : 3005 - delay] for delay in range(4)])
    truth[1500:] = truth[1500:, ::-1]
    hidden = np.zeros(truth.shape, bool)
    hidden[500:540, 1] = hidden[2500:2540, 2] = True
    changes = _dynamics.corrections(
        network_of(np.where(hidden, np.nan, truth), range(4)), 0 * truth
    )
    assert rms((changes - truth)[hidden]) < 0.35


@pytest.mark.parametrize(
    "max_gap", [2, "2h", "150min", datetime.timedelta(hours=2), np.timedelta64(2, "h")]
)
def test_longer_gaps_stay_empty(max_gap):
    hours = pd.date_range("2024", periods=16, freq="h").delete([12, 13])
    readings = pd.DataFrame({"a": 1.0, "b": 2.0, "c": np.nan}, hours)
    readings.iloc[[0, 1, 3, 4, 6, 7, 8, 11], 0] = np.nan  # the last runs on through absent rows
    fit = gt.sensors.fit(readings, [0, 1, 2], max_gap=max_gap)
    assert np.flatnonzero(fit.values.a.isna()).tolist() == [6, 7, 8, 11]
    assert fit.values.c.isna().all()
    assert fit.interval()[0].isna().equals(fit.values.isna())


def test_codes_are_gaps_whether_declared_or_not():
    truth, places, _ = network(steps=20)
    gappy = np.where(np.arange(20)[:, None] == np.arange(12), np.nan, truth).astype(np.float32)
    expected, coded = gt.sensors.fill(gappy, places), np.nan_to_num(gappy, nan=-999.9)
    assert_array_equal(gt.sensors.fill(coded, places, missing=-999.9), expected)
    with pytest.warns(UserWarning, match=r"holds -999\.9 .*12 in all"):
        assert_array_equal(gt.sensors.fill(coded, places), expected)
    assert_array_equal(gt.sensors.fill(coded, places, missing=[]), coded)


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([1013, 1012, 999], []),
        ([5, 99.9, 6], []),
        ([-80, -99, 3], []),
        ([0, 480, -999, 9999], [-999, 9999]),
    ],
)
def test_a_code_is_far_from_all_readings(values, codes):
    assert find_codes(np.array(values, float)).tolist() == codes


def test_stuck_and_drifting_sensors_are_found_and_replaced():
    truth, places, rng = network(count=16, steps=500)
    truth = (truth + rng.normal(0, 0.1, truth.shape)).round(1)
    readings, faulty = truth.copy(), np.zeros(truth.shape, bool)
    readings[50:110, 3] = truth[50, 3]
    readings[300:330, 5] = 0
    readings[250:450, 9] += np.linspace(0, 8, 200)
    faulty[50:110, 3] = faulty[300:330, 5] = faulty[250:450, 9] = True
    readings[70:75, 3] = np.nan
    fit = gt.sensors.fit(readings, places, robust=True, **SETTLED)
    assert fit.distrusted[:, [3, 5]][faulty[:, [3, 5]]].sum() == 85
    assert fit.distrusted[300:450, 9].all()
    assert fit.distrusted[~faulty].mean() < 0.005
    assert rms((fit.values - truth)[faulty]) < 1.2


def test_dry_spells_and_saturated_air_are_not_stuck():
    rain, places, rng = network(networks.showers, steps=400)
    humidity = (92 + 8 * networks.anomalies(places, 400, rng)).clip(max=100).round()
    for readings in rain, humidity:
        assert gt.sensors.fit(readings, places, robust=True, **SETTLED).distrusted.mean() < 0.01


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_gap": "6h"}, "times are not dates"),
        ({"max_gap": "soon"}, "max_gap is 'soon'"),
        ({"max_gap": -1}, "max_gap is -1"),
        ({"period": 0}, "period is 0"),
        ({"period": {"wind": 360}}, "period names 'wind'"),
        ({"missing": [1, 2]}, "no numbers"),
        ({"missing": "NA"}, "missing holds text"),
        ({"covariates": "height"}, "no column 'height'"),
        ({"covariates": [1, 2, 3]}, "3 rows"),
        ({"covariates": [1, np.nan]}, "station 1 lacks a covariate"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        gt.sensors.fill([[1, 2], [2, 1]], [0, 1], **options)
