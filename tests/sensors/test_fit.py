from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import graphtv as gt
from graphtv.sensors import _fit
from graphtv.sensors._inputs._record import Inputs
from graphtv.sensors._models import _dynamics
from graphtv.sensors._selection._holdout import hold_out


def network_of(*arguments):
    inputs = Inputs(*arguments)
    [values] = inputs.matrices.values()
    return inputs.stations.network(values, inputs.timeline, np.ones(values.shape[1], bool))


def rms(difference):
    return np.sqrt(np.mean(np.square(np.asarray(difference))))


def weather(n_times=120, n_stations=12):
    rng = np.random.default_rng(0)
    places, hours = rng.random((n_stations, 2)), np.arange(n_times)[:, None]
    truth = 10 + 2 * places[:, 1] + 3 * np.sin(hours / 4) + places[:, 0] * np.cos(hours / 9)
    return truth, places, rng


def test_fill_keeps_readings_labels_and_order_and_recovers_outages():
    truth, places, rng = weather()
    ids = [f"{number:03}" for number in range(12)]
    index = pd.date_range("2024-03-30", periods=120, freq="h", tz="Europe/Paris", name="when")
    frame = pd.DataFrame(truth, index, ids, copy=True)
    frame.iloc[20:32, 3] = frame.iloc[70:82, 8] = np.nan
    stations = pd.DataFrame(places, range(12), ["X", "Y"])
    shuffled = frame.iloc[rng.permutation(120)]
    before = shuffled.copy()
    filled = gt.sensors.fill(shuffled, stations[::-1])
    pd.testing.assert_frame_equal(shuffled, before)
    pd.testing.assert_frame_equal(filled.where(shuffled.notna()), shuffled, check_exact=True)
    assert_allclose(filled.sort_index(), truth, atol=0.15)


def test_denoise_removes_most_noise_and_its_held_out_error_is_the_noise():
    truth, places, rng = weather()
    fit = gt.sensors.fit((truth + rng.standard_normal(truth.shape)).astype(np.float32), places)
    assert fit.values.dtype == np.float32
    assert rms(fit.values - truth) < 0.35
    assert 0.9 < fit.held_out_error < 1.2
    assert fit.converged
    assert "held-out error" in repr(fit)


@pytest.mark.parametrize(("sharp", "ratio"), [(True, 0.6), (False, 1.05)])
def test_snapshots_against_tuned_tikhonov(sharp, ratio):
    rng = np.random.default_rng(5)
    x, y = (places := rng.random((2000, 2))).T
    truth = 1.0 * (x**2 + y > 0.8) if sharp else np.sin(3 * x + 2 * y**2)
    noisy, graph = truth + 0.15 * rng.standard_normal(2000), gt.knn_graph(places)
    tuned = min(rms(gt.filters.tikhonov(graph, noisy, 2.0**n) - truth) for n in range(-4, 5))
    fit = gt.sensors.fit(noisy, places)
    assert rms(fit.values - truth) < ratio * tuned
    assert fit.fronts == sharp


def plume():
    """A random signal that reaches each of a row of stations one step after the last."""
    source = np.random.default_rng(0).standard_normal(308)
    truth = np.column_stack([source[8 - delay : 308 - delay] for delay in range(8)])
    gaps = np.zeros(truth.shape, bool)
    gaps[40:52, 2] = gaps[100:112, 5] = gaps[200:212, 3] = True
    return truth, gaps


@pytest.mark.parametrize("fill_only", [True, False])
def test_gaps_follow_what_neighbours_read_earlier_and_later(fill_only):
    truth, gaps = plume()
    fit = gt.sensors.fit(np.where(gaps, np.nan, truth), np.arange(8), fill_only=fill_only)
    assert fit.dynamics
    assert rms((fit.values - truth)[gaps]) < 0.1


def test_a_given_balance_or_uneven_steps_turn_the_dynamics_off():
    truth, gaps = plume()
    for options in {"balance": 0}, {"times": np.cumsum(np.resize([1, 2, 4], 300))}:
        fit = gt.sensors.fit(np.where(gaps, np.nan, truth), np.arange(8), **options)
        assert not fit.dynamics
        assert rms((fit.values - truth)[gaps]) > 0.3


def test_sparse_and_dense_dynamics_agree(monkeypatch):
    truth, gaps = plume()
    network = network_of(np.where(gaps, np.nan, truth), np.arange(8), None, None)
    dense = _dynamics.corrections(network, np.zeros(truth.shape))
    monkeypatch.setattr(_dynamics, "_DENSE_STATIONS", 0)
    assert_allclose(_dynamics.corrections(network, np.zeros(truth.shape)), dense, atol=1e-3)
    assert_array_equal(dense != 0, gaps)


def test_a_silent_station_follows_its_neighbours():
    truth, places, _ = weather(n_stations=40)
    readings, silent = truth.copy(), np.linalg.norm(places - 0.5, axis=1).argmin()
    readings[:, silent] = np.nan
    assert rms((gt.sensors.fill(readings, places) - truth)[:, silent]) < 0.25


def test_a_silent_cluster_reaches_the_rest():
    readings = np.r_[np.full(12, 3.0), np.full(12, np.nan)]
    assert_allclose(gt.sensors.fill(readings, np.r_[0:12, 1000:1012]), 3)


def test_neighbours_are_found_across_the_date_line_and_may_share_a_spot():
    longitudes = np.r_[179.9, np.full(10, -179.9), np.linspace(150, 160, 10)]
    stations = pd.DataFrame({"Lat": 0, "Lon (°E)": longitudes})
    readings = pd.Series(np.r_[np.nan, np.full(10, 5), np.full(10, 50)], name="t")
    filled = gt.sensors.fill(readings, stations)
    assert filled.name == "t"
    assert filled[0] == pytest.approx(5, abs=0.5)


def test_uneven_steps_count():
    options = {"times": [0, 1, 10], "huber": 100, "strength": 0, "tol": 1e-8}
    assert gt.sensors.fill([[0], [np.nan], [10]], [0], **options)[1, 0] == pytest.approx(1, 1e-2)


def test_an_own_graph_is_matched_by_label():
    graph = gt.Graph([(0, 1), (2, 3)], labels="abcd")
    readings = pd.Series({"a": 1, "c": None, "b": None, "d": 7})
    assert_allclose(gt.sensors.fill(readings, graph), [1, 7, 1, 7], atol=1e-2)
    with pytest.warns(UserWarning, match="no path"):
        assert np.isnan(gt.sensors.fill([1, 2, np.nan], gt.Graph([(0, 1)], n_nodes=3))[2])


def test_spikes_are_reported_but_shared_events_and_lasting_steps_are_not():
    truth, places, rng = weather()
    truth[60] += 8
    truth[90:, 5] += 8
    readings, spikes = truth + 0.2 * rng.standard_normal(truth.shape), np.zeros(truth.shape, bool)
    spikes[[0, 10, 11, 40], [7, 2, 2, 9]] = True
    readings[spikes] += 30
    fit = gt.sensors.fit(readings, places, robust=True)
    assert_array_equal(fit.distrusted, spikes)
    assert_allclose(fit.values[spikes], truth[spikes], atol=1)


def test_a_spike_in_a_snapshot_is_told_from_a_front():
    rng = np.random.default_rng(1)
    places = np.indices((20, 20)).reshape(2, -1).T
    readings = 5.0 * (places[:, 0] > 9) + 0.1 * rng.standard_normal(400)
    readings[[47, 290]] += 3
    assert np.flatnonzero(gt.sensors.fit(readings, places, robust=True).distrusted).tolist() == [
        47,
        290,
    ]


def test_readings_are_hidden_like_the_real_gaps():
    truth, places, rng = weather(400)
    truth[100:112, 3] = np.nan
    hidden = hold_out(network_of(truth, places, None, None), True, rng).weights > 0
    edges = np.diff(hidden.transpose(0, 2, 1).ravel().astype(int), prepend=0, append=0)
    assert np.median(np.flatnonzero(edges < 0) - np.flatnonzero(edges > 0)) == 12
    assert not hidden[:, 100:112, 3].any()


def test_given_settings_solve_the_stated_problem():
    rng = np.random.default_rng(0)
    readings, ring = rng.standard_normal((5, 3)), gt.grid_graph(3, periodic=True)
    fit = gt.sensors.fit(readings, ring, strength=0.4, huber=0.1, balance=0.5, tol=1e-9)
    graph, penalty = gt.product_graph(gt.grid_graph(5), ring), gt.DCTV(huber=0.1)
    halved = gt.Graph(graph.edges, graph.weights / 2)
    expected = gt.denoise(halved, readings.ravel(), 0.4, penalty=penalty, tol=1e-9).x
    assert_allclose(fit.values.ravel(), expected, atol=1e-4)


def test_units_do_not_matter():
    truth, places, rng = weather(40)
    noisy = truth + 0.5 * rng.standard_normal(truth.shape)
    converted = gt.sensors.denoise(1e-6 * noisy + 1, 1000 * places)
    assert_allclose((converted - 1) * 1e6, gt.sensors.denoise(noisy, places), atol=0.03)


@given(st.integers(0, 10**6), st.integers(1, 20), st.integers(1, 7), st.booleans(), st.booleans())
def test_any_small_table_is_filled_within_its_range(seed, n_times, n_stations, fill_only, robust):
    rng = np.random.default_rng(seed)
    readings = rng.integers(rng.integers(1, 9), size=(n_times, n_stations)).astype(float)
    gaps = rng.random(readings.shape) < rng.choice([0, 0.2, 0.8])
    gaps[0, 0], places = False, rng.integers(3, size=(n_stations, 2))
    readings[gaps] = np.nan
    found = gt.sensors.fit(readings, places, fill_only=fill_only, robust=robust).values
    assert np.nanmin(readings) <= found.min() <= found.max() <= np.nanmax(readings)
    if fill_only:
        assert_array_equal(found[~gaps], readings[~gaps])


def test_dates_as_text_count_and_other_labels_warn():
    dates = ["2024/01/01 00:00", "2024/01/01 01:00", "2024/01/01 04:00"]
    frame = pd.DataFrame({"a": pd.array([1, None, 3], "Int64")}, dates)
    assert np.diff(network_of(frame, [0], None, None).times).tolist() == [0.5, 1.5]
    with pytest.warns(UserWarning, match="even steps"):
        Inputs(frame.set_axis(list("xyz")), [0], None, None)


HOURS = pd.date_range("2024-10-27", periods=5, freq="h")[[0, 1, 4]]
PARIS = HOURS.tz_localize("UTC").tz_convert("Europe/Paris")  # the clocks go back in between
TIMES = {
    "seconds": HOURS.as_unit("s"),
    "a zone": PARIS,
    "text with offsets": PARIS.astype(str),
    "nullable text": HOURS.astype(str).astype("string"),
    "categories": pd.CategoricalIndex(HOURS),
    "durations": HOURS - HOURS[0],
    "months": pd.PeriodIndex(["2024-01", "2024-02", "2024-05"], freq="M"),
    "narrow integers": pd.Index([-100, -50, 100], dtype="int8"),
    "nullable integers": pd.Index([0, 1, 4], dtype="Int64"),
    "centuries": pd.to_datetime(["1700-01-01", "1800-01-01", "2100-01-01"]).as_unit("ns"),
}


@pytest.mark.parametrize("index", TIMES.values(), ids=TIMES)
def test_times_of_every_kind_keep_their_steps(index):
    frame = pd.DataFrame({"a": [1.0, 2, 3]}, index)
    ways = [(frame, None), *((frame.to_numpy(), t) for t in (pd.Series(index), index.tolist()))]
    for readings, times in ways:
        assert_allclose(network_of(readings, [0], times, None).times, [0, 0.5, 2], atol=1e-4)


@pytest.mark.parametrize("dtype", ["Float64", "Float32", "Int64", "object", "category"])
def test_nullable_columns_come_back_as_floats(dtype):
    frame = pd.DataFrame({"a": [2, None], "b": [2, 2]}).astype(dtype)
    expected = pd.DataFrame(2, range(2), ["a", "b"], "f4" if dtype == "Float32" else "f8")
    pd.testing.assert_frame_equal(gt.sensors.fill(frame, [0, 1]), expected, check_exact=True)


def test_a_series_of_places_along_a_line_is_matched_by_label():
    readings, kilometres = pd.Series({"a": 1, "b": 2}), pd.Series({"b": 7, "c": 9, "a": 3})
    assert network_of(readings, kilometres, None, None).space.coords.tolist() == [[3], [7]]


def test_on_the_globe_x_is_the_longitude():
    stations = pd.DataFrame({"x": [120, 130], "y": [10, 20]})
    space = network_of([1, 2], stations, None, "haversine").space
    assert space.coords.tolist() == [[10, 120], [20, 130]]


@pytest.mark.parametrize("function", [gt.sensors.denoise, gt.sensors.fill])
def test_the_short_forms_pass_every_keyword_on(function, monkeypatch):
    defaults = dict(gt.sensors.fit.__kwdefaults__)
    del defaults["fill_only"]
    assert list(function.__kwdefaults__.items()) == list(defaults.items())
    monkeypatch.setattr(
        _fit, "fit", lambda readings, stations, **options: SimpleNamespace(values=options)
    )
    given = {name: object() for name in defaults}
    assert function([1], [0], **given) == given | {"fill_only": function is gt.sensors.fill}


PLACES = pd.DataFrame({"x": [0, 1, np.nan], "y": 0}, list("abc"))
UNINDEXED = pd.DataFrame({"id": [1, 2, 3], "x": [0, 1, 2], "y": 0})


@pytest.mark.parametrize(
    ("readings", "stations", "options", "message"),
    [
        (pd.Series({"a": 1, "z": 2}), PLACES, {}, "'z' is not in stations"),
        (pd.Series({"a": 1, "c": 2}), PLACES, {}, "'c' has no coordinates"),
        (pd.Series({"a": 1}), PLACES[["x"]], {}, "no columns named latitude"),
        (pd.Series({1: 5, 2: 6}), UNINDEXED, {}, r"set_index\('id'\)"),
        (pd.DataFrame({"a": [1, 2]}, pd.to_datetime([None, "2024"])), PLACES, {}, "0] is NaT"),
        (pd.DataFrame({"a": [1], "b": ["x"]}), PLACES, {}, "column 'b'"),
        (pd.DataFrame({"a": [1, 2]}, [5, 5]), PLACES, {}, "repeats"),
        ([1, np.inf], [0, 1], {}, "inf"),
        ([np.nan], [0], {}, "no numbers"),
        ([1, 2, 3], [0, 1], {}, "2 rows"),
        ([1, 2], [0, 1], {"balance": 2}, "balance is 2"),
    ],
)
def test_bad_input_is_named(readings, stations, options, message):
    with pytest.raises(ValueError, match=message):
        gt.sensors.denoise(readings, stations, **options)


def test_molene_outages(shared_data):
    truth = pd.read_csv(shared_data / "sensors/molene/temperature.csv", index_col=0)
    stations = pd.read_csv(shared_data / "sensors/molene/stations.csv", index_col=0)
    hidden = np.repeat(np.random.default_rng(3).random((62, 32)) < 0.2, 12, axis=0)
    readings = truth.mask(hidden)
    graph = gt.knn_graph(stations[["latitude", "longitude"]], 4, metric="haversine")
    spatial = gt.filters.tikhonov(graph, readings.T, 0.1).T
    errors = [
        (np.asarray(x) - truth.to_numpy())[hidden]
        for x in (gt.sensors.fill(readings, stations), spatial)
    ]
    assert rms(errors[0]) < 0.7 * rms(errors[1])
