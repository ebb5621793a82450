"""Every kind of table gives the answer of the plain array, and comes back as itself."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import graphtv as gt

RNG = np.random.default_rng(0)
IDS, TIMES = list("abcd"), pd.date_range("2024", periods=6, freq="h", name="time")
POINTS = RNG.random((4, 2))
STATIONS = pd.DataFrame(POINTS, pd.Index(IDS, name="station"), ["x", "y"]).iloc[[2, 0, 3, 1]]
PLACES = pd.DataFrame({"x": [0.2, 0.7], "y": 0.5}, ["p", "q"])
VALUES = np.where(np.eye(6, 4), np.nan, RNG.random((6, 4)))
WIDE = pd.DataFrame(VALUES, TIMES, pd.Index(IDS, name="station"))
LONG = WIDE.melt(value_name="t", ignore_index=False).reset_index().sort_values(["time", "station"])
ARRAY = xr.DataArray(WIDE, name="t", attrs={"units": "K"})


@pytest.fixture(scope="module")
def plain():
    return gt.sensors.fit(VALUES, POINTS)


def test_a_long_table_keeps_its_rows_and_other_columns(plain):
    table = LONG.assign(remark="ok", elevation=7)[::-1]
    fit = gt.sensors.fit(table, STATIONS.reset_index())
    pd.testing.assert_frame_equal(fit.values.drop(columns="t"), table.drop(columns="t"))
    assert_allclose(fit.values.t[::-1], plain.values.ravel())
    assert fit.distrusted.t.dtype == bool
    assert list(fit.predict(PLACES)) == ["time", "station", "t"]
    assert "0 distrusted" in repr(fit)


def test_a_long_table_may_hold_its_own_places_and_lack_rows(plain):
    table = LONG.join(STATIONS, on="station")
    assert_allclose(gt.sensors.denoise(table, table).t, plain.values.ravel())
    assert len(gt.sensors.denoise(table.dropna(), table)) == 20


@pytest.mark.parametrize("names", [["time", "station"], [None, None]])
def test_times_and_stations_may_be_the_index(plain, names):
    series = LONG.set_index(["time", "station"]).t.rename_axis(names)
    for readings in series, series.swaplevel(), series.to_frame():
        fit = gt.sensors.fit(readings, STATIONS)
        assert type(fit.values) is type(fit.predict(PLACES)) is type(readings)
        assert fit.values.index.equals(readings.index)
        assert_allclose(np.ravel(fit.values), plain.values.ravel())
        assert_allclose(np.ravel(fit.predict(PLACES)), plain.predict(PLACES).ravel())


def test_several_variables_are_cleaned_one_by_one(plain):
    wind = gt.sensors.denoise(360 * VALUES, POINTS, period=360)
    wide = pd.concat({"t": WIDE, "wind": 360 * WIDE}, axis=1)
    columns = LONG.assign(wind=360 * LONG.t)
    cube = xr.Dataset({"t": ARRAY, "wind": 360 * ARRAY})
    forms = [
        (wide, lambda values, name: values[name]),
        (wide.swaplevel(axis=1), lambda values, name: values.xs(name, axis=1, level=1)),
        (columns, lambda values, name: values[name]),
        (
            columns.melt(["time", "station"]),
            lambda values, name: values.value[values.variable == name],
        ),
        (cube, lambda values, name: values[name]),
        (
            cube.to_dataarray().T,
            lambda values, name: values.sel(variable=name).transpose("time", ...),
        ),
    ]
    for readings, pick in forms:
        fit = gt.sensors.fit(readings, STATIONS, period={"wind": 360})
        assert_allclose(np.ravel(pick(fit.values, "t")), plain.values.ravel())
        assert_allclose(np.ravel(pick(fit.values, "wind")), wind.ravel())
        assert_allclose(np.ravel(pick(fit.interval()[0], "t")), plain.interval()[0].ravel())
        assert_allclose(np.ravel(pick(fit.predict(PLACES), "t")), plain.predict(PLACES).ravel())
        assert fit.scale == {"t": "linear", "wind": "circle"}
        assert "wind" in repr(pickle.loads(pickle.dumps(fit)))


def test_xarray_is_matched_by_label_in_any_order_of_dimensions(plain):
    for stations in STATIONS, STATIONS.to_xarray():
        fit = gt.sensors.fit(ARRAY.T, stations)
        xr.testing.assert_identical(fit.values, ARRAY.copy(data=plain.values).T)
        assert_allclose(fit.noise.sel(station=IDS), plain.noise)
    assert_allclose(gt.sensors.denoise(ARRAY[5], STATIONS), gt.sensors.denoise(VALUES[5], POINTS))
    with pytest.raises(ValueError, match="'a' is not in stations"):
        gt.sensors.fill(ARRAY, STATIONS.drop("a"))


def test_a_dataset_may_hold_its_own_places_and_be_mapped_on_a_grid(plain):
    own = xr.merge([ARRAY, STATIONS.loc[IDS].to_xarray()]).drop_vars("station").rename(station="k")
    fit = gt.sensors.fit(own, own)
    assert_allclose(fit.values.t, plain.values)
    xr.testing.assert_identical(fit.values.x, own.x)
    field = fit.predict(xr.Dataset(coords={"y": [0.1, 0.5, 0.9], "x": [0.2, 0.7]})).t
    assert (field.dims, field.units) == (("time", "y", "x"), "K")
    assert_allclose(field.sel(y=0.5), plain.predict(PLACES))


def test_polars_comes_back_with_its_types_and_nulls(plain):
    stations = pl.from_pandas(STATIONS.reset_index(names="code"))
    zoned = pl.col("time").dt.replace_time_zone("Asia/Tokyo")
    for table, columns in (WIDE.reset_index(), IDS), (LONG, ["t"]):
        readings = pl.from_pandas(table).with_columns(zoned)
        fit = gt.sensors.fit(readings, stations)
        assert fit.values.schema == readings.schema
        assert_allclose(fit.values[columns].to_numpy().ravel(), plain.values.ravel())
        assert fit.predict(PLACES)["time"].unique().sort().equals(readings["time"].unique().sort())
        assert_allclose(fit.noise["noise"], plain.noise)
        assert gt.sensors.fill(readings, stations, max_gap=0).equals(readings)
    nameless = pl.DataFrame(POINTS, schema=["x", "y"])
    assert_allclose(gt.sensors.denoise(pl.DataFrame(VALUES), nameless).to_numpy(), plain.values)
    assert gt.sensors.fill(pl.Series("t", [2, None]), [0, 1]).equals(pl.Series("t", [2.0, 2.0]))


def test_whole_numbers_that_spell_dates_are_dates():
    readings = pd.DataFrame({"a": [0, np.nan, 2]}, [20240130, 20240131, 20240201])
    assert gt.sensors.fill(readings, [0], strength=0, huber=99).a.iloc[1] == pytest.approx(1, 0.05)


def test_a_variable_without_readings_stays_empty():
    with pytest.warns(UserWarning, match="'rh' has no readings"):
        fit = gt.sensors.fit(LONG.assign(rh=np.nan), STATIONS, fill_only=True)
    assert fit.values["t"].equals(gt.sensors.fill(LONG, STATIONS)["t"])
    assert fit.values["rh"].isna().all()
    assert fit.interval()[0]["rh"].isna().all()
    assert list(fit.held_out_error) == ["t"]


@pytest.mark.parametrize(
    ("readings", "message"),
    [
        (pd.concat([LONG, LONG[:1]]), "'a' has two readings at 2024"),
        (LONG.drop(columns="time"), "name a column 'time'"),
        (LONG.replace("a", "z"), "'z' is not in stations"),
        (LONG.assign(t="warm"), "no column of numbers"),
        (LONG.assign(t=np.nan), "readings holds no numbers"),
        (ARRAY.expand_dims(["run", "member"]), "has the dimensions"),
    ],
)
def test_bad_tables_are_named(readings, message):
    with pytest.raises(ValueError, match=message):
        gt.sensors.fill(readings, STATIONS)
