"""For the same table, `graphtv sensors` and `graphtv.sensors` give the same answer."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import graphtv as gt
from graphtv.cli import main

STEPS = np.array([0, 1, 2, 3, 5, 6, 7, 10, 11, 12, 13, 14])  # uneven, so that times matter
HOURS = pd.Timestamp("2023-12-31 18:00") + pd.to_timedelta(STEPS, "h")
DAYS = pd.Timestamp("2024-01-25") + pd.to_timedelta(STEPS, "D")
MONTHS = pd.period_range("2023-07", periods=15, freq="M")[STEPS]
AUTUMN = pd.date_range("2023-10-28 20:00", periods=12, freq="h", tz="Europe/Paris")
TIMES = {
    "iso": {"time": HOURS.strftime("%Y-%m-%dT%H:%M:%S")},
    "zones": {"timestamp": AUTUMN.strftime("%Y-%m-%d %H:%M%z")},
    "summer time": {"time": AUTUMN.strftime("%Y-%m-%d %H:%M")},
    "day first": {"date": DAYS.strftime("%d/%m/%Y")},
    "month named": {"date": DAYS.strftime("%d %b %Y")},
    "digits": {"date": DAYS.strftime("%Y%m%d")},
    "months": {"date": MONTHS.strftime("%Y%m")},
    "date and hour": {"date": HOURS.strftime("%Y-%m-%d"), "hour": HOURS.hour},
    "calendar": {"year": DAYS.year, "month": DAYS.month, "day": DAYS.day},
    "steps": {"step": STEPS},
}
# As the stations list them, and as the readings spell them.
IDS = {
    "exact": (["A", "0A", "b", "B"], ["A", "0A", "b", "B"]),
    "case": (["S1", "S2", "S3", "S4"], ["s1", "S2", "s3", "s4"]),
    "zeros": (["7", "8", "9", "10"], ["007", "008", "009", "010"]),
    "floats": (["7", "8", "9", "10"], ["7.0", "8.0", "9.0", "10.0"]),
}


def both_answers(readings, stations, columns):
    """Each is the filled columns, or None if the table was refused."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        source, listing, output = (str(Path(folder, f"{name}.csv")) for name in "abc")
        readings.to_csv(source, index=False)
        stations.to_csv(listing, index=False)
        flags = [f"--value={name}" for name in columns if name in ("no2", "o3")]
        status = main(
            ["sensors", source, "--stations", listing, "-o", output, "--fill-only", *flags]
        )
        try:
            found = gt.sensors.fill(pd.read_csv(source), pd.read_csv(listing))[columns]
        except ValueError:
            found = None
        return None if status else pd.read_csv(output)[columns], found


def tables(times, listed, spelled, layout, seed):
    rng = np.random.default_rng(seed)
    stations = pd.DataFrame({"station": listed, "x": [0, 1, 0.2, 3], "y": [0, 0.1, 1, 2]})
    values = rng.normal(10 + np.sin(STEPS[:, None] / 2 + np.arange(4)), 0.1).round(2)
    values[[2, 4, 7], rng.integers(4, size=3)] = np.nan, -9999, np.nan
    readings = pd.DataFrame(times | dict(zip(spelled, values.T, strict=True)))
    if layout == "wide":
        return readings, stations.sample(frac=1, random_state=seed), spelled
    readings = readings.melt(list(times), var_name="station", value_name="no2")
    if layout == "long":
        return readings, stations, ["no2"]
    other = readings["no2"].to_numpy()[::-1] if layout == "two variables" else np.nan
    return readings.assign(o3=other), stations, ["no2", "o3"]


@settings(max_examples=40)
@given(
    st.sampled_from(list(TIMES)),
    st.sampled_from(list(IDS)),
    st.sampled_from(["wide", "long", "two variables", "an empty variable"]),
    st.integers(0, 3),
)
def test_the_same_table_gives_the_same_answer(times, ids, layout, seed):
    command, library = both_answers(*tables(TIMES[times], *IDS[ids], layout, seed))
    assert np.isfinite(library.iloc[:, 0]).all()
    np.testing.assert_allclose(command, library, atol=1e-3)  # the file's values are rounded


@pytest.mark.parametrize("layout", ["wide", "long"])
@pytest.mark.parametrize(
    ("listed", "spelled"),
    [
        (["A", "B", "C", "D"], ["0A", "B", "C", "D"]),  # only numbers lose leading zeros
        (["ab", "AB", "C", "D"], ["Ab", "ab", "C", "D"]),  # ambiguous
        (["a", "b", "c", "d"], ["a", "A", "c", "d"]),  # two series for one station
    ],
)
def test_doubtful_ids_are_refused_by_both(listed, spelled, layout):
    command, library = both_answers(*tables(TIMES["iso"], listed, spelled, layout, 0))
    assert library is None
    if (layout, spelled[0]) == ("wide", "0A"):  # a file may have other columns, which are kept
        assert command["0A"].equals(tables(TIMES["iso"], listed, spelled, layout, 0)[0]["0A"])
    else:
        assert command is None


def test_from_december_to_january_is_one_month():
    readings = np.array([[0, 0], [1, 1], [np.nan, np.nan], [3, 3.0]])
    filled = gt.sensors.fill(readings, [0, 1], times=[202311, 202312, 202401, 202402], max_gap=1)
    assert filled[2] == pytest.approx(2, abs=0.5)


def test_a_graph_matches_labels_by_the_same_rule():
    graph = gt.Graph([(0, 1), (1, 2)], labels=["S1", "7", "A"])
    signal = pd.Series({"A": 3.0, "s1": 1.0, "007": 2.0})
    assert gt.denoise(graph, signal, 0).x.tolist() == [1, 2, 3]
    with pytest.raises(ValueError, match="has the label '0A'"):
        gt.denoise(graph, signal.rename({"A": "0A"}), 0)
