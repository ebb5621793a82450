"""Times in steps, and what `Fit.apply` and `Fit.forecast` pass to the models and hand back."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import graphtv as gt
from graphtv.sensors._inputs._record import Inputs
from graphtv.sensors._inputs._timeline import TimeAxis
from graphtv.sensors._options import Options
from graphtv.sensors._variable import Variable

IDS = pd.Index(["a", "b", "c"], name="station")
HOURS = pd.date_range("2024-03-29 06:00", periods=54, freq="h", tz="Europe/Paris", name="time")
WAVE = np.sin(np.arange(54) / 4)[:, None] + [10, 20, 30]
WHOLE = pd.DataFrame(np.random.default_rng(0).normal(WAVE, 0.05), HOURS, IDS)
OLD, NEW = WHOLE[:42], WHOLE[42:].mask(np.eye(12, 3) > 0)  # the clocks go forward in NEW
PLACES = pd.DataFrame({"x": [0, 1, 2], "y": [0, 1, 0]}, IDS)
QUICK = {"fill_only": True, "strength": 0.1, "huber": 0.1, "balance": 0.5}


def as_long(wide):
    return wide.melt(ignore_index=False).reset_index()


def as_polars(table):
    utc = table.time.dt.tz_convert(None).to_numpy()
    time = pl.Series("time", utc).dt.replace_time_zone("UTC").dt.convert_time_zone("Europe/Paris")
    return pl.DataFrame([time, *(pl.Series(n, table[n].tolist()) for n in table if n != "time")])


KINDS = {
    "wide": lambda wide: wide,
    "column of times": lambda wide: wide.reset_index(),
    "long": as_long,
    "stacked": lambda wide: wide.stack(future_stack=True),
    "polars": lambda wide: as_polars(wide.reset_index()),
    "long polars": lambda wide: as_polars(as_long(wide)),
    "array": lambda wide: xr.DataArray(wide).T,
    "dataset": lambda wide: xr.DataArray(wide).to_dataset(name="value"),
}


def as_wide(answer):
    if isinstance(answer, pl.DataFrame):
        answer = pd.DataFrame(answer.to_dict(as_series=False))
    if isinstance(answer, xr.DataArray | xr.Dataset):
        array = answer if isinstance(answer, xr.DataArray) else answer["value"]
        return array.transpose("time", "station").to_pandas()
    if answer.ndim == 1:
        return answer.unstack()
    if "station" in answer:
        return answer.pivot(index="time", columns="station", values="value")
    return answer.set_index("time") if "time" in answer else answer


@pytest.fixture(scope="module")
def fit():
    return gt.sensors.fit(OLD, PLACES, **QUICK)


@pytest.fixture
def seen(monkeypatch):
    """What reaches the models, which then fill every gap with 0."""
    calls = []

    def apply(self, values, timeline):
        calls.append((values.copy(), timeline))
        return np.nan_to_num(values)

    monkeypatch.setattr(Variable, "apply", apply)
    return calls


@pytest.mark.filterwarnings("ignore:an hour repeats")
@pytest.mark.parametrize("form", ["zone", "objects", "text", "naive", "long", "polars"])
def test_the_clock_keeps_its_phase_when_the_clocks_go_back(form):
    hours = pd.date_range("2024-10-26 06:00", periods=48, freq="h", tz="Europe/Paris", name="time")
    table = pd.DataFrame(1.0, hours, IDS)
    readings = {
        "zone": table,
        "objects": table.set_axis(hours.astype(object)),
        "text": table.set_axis(hours.astype(str)),
        "naive": table.tz_localize(None),
        "long": as_long(table.tz_localize(None)),
        "polars": as_polars(table.reset_index()),
    }[form]
    times, clock, day = Inputs(readings, PLACES).timeline
    assert_array_equal(times, np.arange(48))
    assert_array_equal(clock % day, hours.hour)


@pytest.mark.parametrize(
    ("times", "clock", "day"),
    [
        (None, [0, 1, 2], None),
        ([10, 20, 30], [0, 1, 2], None),
        (pd.to_timedelta([2, 4, 6], "h"), [1, 2, 3], 12),
        (pd.date_range("2024-02-29", periods=3, freq="ME"), [1, 2, 3], 12 / 365.25),
        (pd.period_range("2024-02", periods=3, freq="M"), [1, 2, 3], 12 / 365.25),
        (pd.period_range("2024-02-01 05:00", periods=3, freq="h"), [5, 6, 7], 24),
    ],
)
def test_the_clock_of_other_times(times, clock, day):
    timeline = TimeAxis(times, 3).timeline
    assert (timeline.clock.tolist(), timeline.day) == (clock, pytest.approx(day))


def days(frequency, start="2024-02-20", **keywords):
    return pd.date_range(start, periods=60, freq=frequency, **keywords)


@pytest.mark.parametrize(
    "times",
    [
        HOURS,
        days("D", tz="Europe/Paris"),
        days("2D", "2024-01-01", tz="Europe/Paris"),
        days("7h"),
        days("16h"),
        days("B"),
        days("bh"),
        days("MS"),
        days("ME"),
        days("QE"),
        days("MS") + pd.Timedelta("14D"),
        days("ns"),
        pd.period_range("2024-01", periods=60, freq="M"),
        pd.timedelta_range(0, periods=60, freq="10min"),
        pd.Index(np.arange(60) * 5),
        pd.Index(np.arange(60) / 4),
    ],
    ids=lambda times: f"{times.dtype} {times[1]}",
)
def test_times_are_continued_in_the_units_of_the_record(times):
    if getattr(times, "freqstr", "") == "bh":
        times = pd.date_range(times[0], periods=120, freq="bh")
    count = len(times) - 23
    axis = TimeAxis(times[:count], count)
    labels, timeline = axis.following(23)
    assert labels.tolist() == times[count:].tolist()
    assert_allclose(axis.later(labels, 23, are_labels=True)[1][:2], timeline[:2])
    assert_allclose(timeline.clock, TimeAxis(times, len(times)).timeline.clock[count:])


def test_a_duration_counts_the_rows_within_it():
    hours = pd.date_range("2024-01-01", periods=96, freq="h")
    assert len(TimeAxis(hours, 96).following("1D")[0]) == 24
    assert len(TimeAxis(hours[hours.hour >= 6], 72).following("1D")[0]) == 18
    assert len(TimeAxis(days("MS"), 60).following("365D")[0]) == 12


@pytest.mark.parametrize("kind", KINDS)
def test_later_rows_come_back_in_their_own_kind(fit, kind):
    given = KINDS[kind](NEW)
    answer = fit.apply(given)
    assert type(answer) is type(given)
    assert_allclose(as_wide(answer), fit.apply(NEW.to_numpy()))
    assert_allclose(as_wide(answer), WHOLE[42:], atol=0.5)


@pytest.mark.parametrize("kind", KINDS)
def test_a_forecast_is_of_the_kind_of_the_readings(fit, kind):
    given = KINDS[kind](OLD)
    answer = gt.sensors.fit(given, PLACES, **QUICK).forecast("12h")
    assert type(answer) is type(given)
    assert as_wide(answer).index.tolist() == NEW.index.tolist()
    assert_allclose(as_wide(answer), fit.forecast(12))
    assert kind != "array" or answer.dims == given.dims
    assert getattr(answer, "schema", None) == getattr(given, "schema", None)


def test_a_forecast_lies_between_its_bounds(fit):
    values, lower, upper = fit.forecast(3, level=0.9)
    assert ((lower < values) & (values < upper)).all(axis=None)
    assert_allclose(values, fit.forecast(3))


def test_stations_and_times_are_matched_by_label(fit, seen):
    given = NEW.tz_convert("UTC").iloc[::-1, [2, 0]]
    pd.testing.assert_frame_equal(fit.apply(given), given.fillna(0))
    values, timeline = seen[0]
    assert_array_equal(values, NEW.assign(b=np.nan))
    assert_array_equal(timeline.times, np.arange(42, 54))
    assert_array_equal(timeline.clock % 24, NEW.index.hour)


def test_one_row_has_its_own_time_or_follows_on(fit, seen):
    row = NEW.iloc[5]
    pd.testing.assert_series_equal(fit.apply(row), row)
    assert fit.apply(row.to_numpy(), times=row.name).shape == (3,)
    fit.apply(NEW[5:6])
    assert fit.apply(xr.DataArray(NEW)[5:6]).dims == ("time", "station")
    fit.apply(row.rename("ozone"))
    fit.apply(row.to_numpy())
    assert [timeline.times.tolist() for _, timeline in seen] == [[47]] * 4 + [[42]] * 2


def test_numbered_rows_follow_on_or_keep_their_numbers(seen):
    table = WHOLE.reset_index(drop=True)
    fit = gt.sensors.fit(table[:42], PLACES, **QUICK)
    fit.apply(table[:2])
    fit.apply(table[50:52])
    assert [timeline.times.tolist() for _, timeline in seen] == [[42, 43], [50, 51]]
    assert fit.forecast(2).index.tolist() == [42, 43]


def test_later_text_is_read_as_the_fitted_text_was():
    texts = pd.date_range("2024-01-01", periods=33).strftime("%m/%d/%Y")
    assert TimeAxis(texts[:31], 31).later(texts[31:32], 1, are_labels=True)[1].times == [31]


def test_codes_and_variables_are_those_of_the_fit(seen):
    def both(table):
        return pd.concat({"t": table, "u": table + 1}, axis=1)

    fit = gt.sensors.fit(both(OLD), PLACES, missing={"t": -1}, kind={"u": "level"}, **QUICK)
    assert set(fit.weights) == set(fit.cycles) == set(fit.kind) == {"t", "u"}
    assert fit.forecast(2).columns.equals(both(OLD).columns)
    row = pd.DataFrame([[-1, 20, 30, -9999, -9999, -9999]], NEW.index[:1], both(OLD).columns)
    with pytest.warns(UserWarning, match="holds -9999"):
        assert fit.apply(row).to_numpy().tolist() == [[0, 20, 30, 0, 0, 0]]
    assert fit.apply(both(NEW)[["u"]]).shape == (12, 3)
    with pytest.raises(ValueError, match="no name for its variable"):
        fit.apply(NEW)


def test_a_stored_fit_without_the_newer_options_cleans_later_rows(fit):
    old = pickle.loads(pickle.dumps(fit))
    del old._call["cycles"], old._call["kind"]
    for name in "weights", "cycles", "kind":
        del vars(old)[name]
    assert (old.weights, old.cycles, old.kind) == (None, (), "level")
    assert_array_equal(old.apply(NEW), fit.apply(NEW))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.apply(WHOLE[41:]), "pass only later rows"),
        (lambda fit: fit.apply(NEW.assign(d=1.0)), "station 'd' is not in the fit"),
        (lambda fit: fit.apply(as_long(NEW.assign(d=1.0))), "station 'd' is not in the fit"),
        (lambda fit: fit.apply(NEW[["a", "a"]]), "named twice"),
        (lambda fit: fit.apply([1, 2]), "has 2 stations but the fit has 3"),
        (lambda fit: fit.apply([1, 2, np.inf]), "new_readings"),
        (lambda fit: fit.apply(NEW[:0]), "new_readings holds no numbers"),
        (lambda fit: fit.apply(NEW.tz_localize(None)), "dates without a time zone"),
        (lambda fit: fit.apply(NEW.reset_index(drop=True)), "are numbers"),
        (lambda fit: fit.forecast(0), "steps is 0"),
        (lambda fit: fit.forecast(1.5), "whole number"),
        (lambda fit: fit.forecast("10min"), "at least one step"),
        (lambda fit: fit.forecast(1, level=90), "level is 90"),
        (lambda _: gt.sensors.fit(OLD.iloc[0], PLACES, **QUICK).forecast(1), "snapshot"),
        (lambda _: gt.sensors.fit(OLD.iloc[0], PLACES, **QUICK).apply(NEW), "snapshot"),
    ],
)
def test_what_is_refused(fit, call, message):
    with pytest.raises(ValueError, match=message):
        call(fit)


def options_for(readings, **given):
    options = Options(True, False, None, None, None, 1e-3, 0, None, None, None)._replace(**given)
    return next(Inputs(readings, PLACES).each_variable(options))[2]


def test_cycles_are_counted_in_steps():
    assert options_for(OLD)[-2:] == (None, None)
    assert options_for(OLD, cycles=["7D", 24, pd.Timedelta("1D")]).cycles == (24, 168)
    assert options_for(OLD, cycles="12h").cycles == options_for(OLD, cycles=12).cycles == (12,)
    assert options_for(OLD, cycles=None).cycles == options_for(OLD, cycles=[]).cycles == ()
    assert options_for(OLD.set_axis(days("MS")[:42]), cycles="365D").cycles == (12,)


@pytest.mark.parametrize(
    ("readings", "given", "message"),
    [
        (OLD, {"cycles": "1h"}, "at least 2 steps"),
        (OLD, {"cycles": ["daily"]}, "a duration such as"),
        (OLD.to_numpy(), {"cycles": "1D"}, "not dates"),
        (OLD, {"kind": "rain"}, "amount"),
        (OLD, {"kind": "amount", "period": 360}, "directions"),
    ],
)
def test_bad_cycles_and_kinds(readings, given, message):
    with pytest.raises(ValueError, match=message):
        options_for(readings, **given)


def test_one_time_of_a_data_array_keeps_its_place(seen):
    cube = xr.DataArray(WHOLE.tz_convert(None))
    assert gt.sensors.fit(cube[:42], PLACES, **QUICK).apply(cube[47]).equals(cube[47])
    assert seen[0][1].times.tolist() == [47]
