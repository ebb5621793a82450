"""With no stations to match, the readings alone must show how they are laid out."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import graphtv as gt
from graphtv.sensors._inputs._record import Inputs

TRUTH = np.sin(np.arange(60) / 4)[:, None] + [10, 20, 30]
HOURS = pd.date_range("2024-01-01", periods=60, freq="h", name="time")
WIDE = pd.DataFrame(TRUTH, HOURS, pd.Index(["r", "s", "t"], name="station"))
LONG = WIDE.melt(value_name="ozone", ignore_index=False).reset_index()
NUMBERED = LONG.assign(station=np.repeat([7, 8, 9], 60))


def as_polars(table):
    return pl.DataFrame({name: table[name].tolist() for name in table})


LAYOUTS = {
    "array": TRUTH,
    "wide": WIDE,
    "no times": WIDE.reset_index(drop=True),
    "column of dates": WIDE.reset_index(),
    "column of text": WIDE.set_axis(HOURS.astype(str)).reset_index(),
    "column of steps": WIDE.reset_index(drop=True).assign(step=range(60)),
    "a station called sensor": WIDE.rename(columns={"s": "sensor"}),
    "long": LONG,
    "long with coordinates": LONG.assign(lat=1.5, lon=2.5),
    "long by steps": LONG.assign(time=np.tile(range(60), 3)).rename(columns={"time": "t"}),
    "numbered": NUMBERED,
    "numbered rows": LONG.assign(id=range(180)),
    "indexed": LONG.set_index(["station", "time"]),
    "stacked": WIDE.rename_axis(index=None, columns=None).stack(),
    "two levels": pd.concat({"ozone": WIDE}, axis=1).swaplevel(axis=1),
    "polars": as_polars(WIDE.reset_index()),
    "long polars": as_polars(NUMBERED),
    "xarray": xr.DataArray(WIDE).T,
    "dataset": xr.DataArray(WIDE).rename(station="meter").to_dataset(name="ozone"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_matrix(layout):
    inputs = Inputs(LAYOUTS[layout], None)
    (matrix,) = inputs.matrices.values()
    assert_array_equal(matrix, TRUTH)
    assert inputs.stations.graph is None
    assert inputs.stations.sites.coordinates.shape == (3, 0)


def test_gaps_are_filled_and_there_is_no_map():
    fit = gt.sensors.fit(WIDE.mask(np.eye(60, 3, -20) > 0), fill_only=True)
    assert_allclose(fit.values, WIDE, atol=0.2)
    assert sum(fit.weights.values()) == pytest.approx(1)
    with pytest.raises(ValueError, match="no coordinates"):
        fit.predict([(0, 0)])


def test_covariates_are_matched_by_label():
    heights = pd.Series({"t": 3, "r": 1, "s": 2})
    assert_array_equal(
        Inputs(LONG, None, covariates=heights).stations.sites.covariates.T, [[1, 2, 3]]
    )


@pytest.mark.parametrize(
    ("readings", "keywords", "message"),
    [
        (TRUTH[0], {}, "one time"),
        (WIDE.r, {}, "one time"),
        (LONG[::60], {}, "one time"),
        (NUMBERED.rename(columns={"station": "meter"}), {}, "call that one 'station'"),
        (LONG.rename(columns={"station": "meter"}), {}, "call that one 'station'"),
        (WIDE.assign(id=range(60)), {}, "'id' of readings could hold"),
        (WIDE.assign(site="roof"), {}, "could be stations or variables"),
        (pd.concat({"a": WIDE}, axis=1).rename_axis(columns=[None, None]), {}, "either could"),
        (WIDE, {"covariates": "height"}, "no table of stations"),
        (WIDE, {"metric": "haversine"}, "no coordinates"),
    ],
)
def test_what_is_refused(readings, keywords, message):
    with pytest.raises(ValueError, match=message):
        gt.sensors.fill(readings, **keywords)
