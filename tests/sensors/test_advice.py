"""The warnings that name `period` and `covariates`."""

import numpy as np
import pandas as pd
import pytest

import graphtv as gt
from graphtv.cli import main
from graphtv.sensors._inputs._advice import advise
from graphtv.sensors._inputs._record import Inputs

RNG = np.random.default_rng(0)
WIND = RNG.normal(0, 20, (200, 4)).cumsum(axis=0) % 360
STATIONS = pd.DataFrame(
    RNG.random((20, 4)) * [1, 1, 900, 1],
    pd.Index([f"s{k}" for k in range(20)], name="station"),
    ["x", "y", "height", "other"],
)
WARMTH = pd.DataFrame(
    RNG.normal(15 - STATIONS.height / 150 + 3 * STATIONS.x, 0.3, (12, 20)), columns=STATIONS.index
).rename_axis("step")
QUICK = {"strength": 0.1, "huber": 0.1, "balance": 0.5}


def advice_on(readings, stations=None, covariates=None):
    inputs = Inputs(readings, stations, covariates=covariates)
    values = next(iter(inputs.matrices.values()))
    return " ".join(advise(values, None, inputs.stations.sites, inputs.spare))


@pytest.mark.parametrize(
    ("readings", "turn"),
    [
        (WIND, "360"),
        (WIND - 180, "360"),
        (np.round(WIND / 45) % 8 * 45, "360"),
        (RNG.normal(0, 15, (200, 4)) % 360, "360"),
        (np.radians(WIND), "6.283185"),
    ],
)
def test_directions_are_noticed(readings, turn):
    assert advice_on(readings).endswith(f"pass period={turn}")


def test_other_readings_of_that_range_are_not():
    switched = RNG.normal(330, 2, (200, 4)) * (RNG.random((200, 4)) < 0.5)
    for readings in switched, RNG.uniform(0, 360, (200, 4)), 2 * np.abs(WIND - 180):
        assert not advice_on(readings)


def test_fit_warns_of_a_column_that_explains_the_levels():
    with pytest.warns(UserWarning, match='pass covariates="height"'):
        gt.sensors.fit(WARMTH, STATIONS[::-1], **QUICK)
    long = WARMTH.melt(ignore_index=False).reset_index().join(STATIONS, on="station")
    assert "height" in advice_on(long, long)


def test_ids_readings_and_columns_in_use_are_never_named():
    assert not advice_on(WARMTH, STATIONS, "height")
    assert not advice_on(WARMTH, STATIONS.rename(columns={"height": "wmo_id"}))
    assert not advice_on(WARMTH, STATIONS.assign(height=STATIONS.height.rank()))
    assert not advice_on(WARMTH.iloc[0], STATIONS.assign(height=WARMTH.iloc[0]))
    assert not advice_on(WARMTH * 0 + STATIONS.x, STATIONS.assign(height=STATIONS.x * 2))


@pytest.mark.parametrize("count", [5, 8, 12])
def test_chance_seldom_names_a_column_of_a_few_stations(count):
    rng = np.random.default_rng(count)
    tables = [pd.DataFrame(rng.random((count, 8)), columns=list("xyabcdef")) for _ in range(200)]
    assert sum(bool(advice_on(rng.normal(size=(3, count)), table)) for table in tables) <= 2


@pytest.mark.parametrize("listed", [["--stations", "stations.csv"], []])
def test_the_command_names_flags(listed, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    STATIONS[::-1].to_csv("stations.csv")
    long = WARMTH.melt(value_name="warmth", ignore_index=False).reset_index()
    long["wind"] = np.random.default_rng(0).normal(0, 15, len(long)) % 360
    (long if listed else long.join(STATIONS, on="station")).to_csv("in.csv", index=False)
    flags = ["--value", "warmth", "--value", "wind", "--strength", "0.1", *listed]
    assert main(["sensors", "in.csv", "-o", "out.csv", *flags]) == 0
    warnings = capsys.readouterr().err
    assert "pass --covariates height" in warnings
    assert "pass --period wind=360" in warnings
