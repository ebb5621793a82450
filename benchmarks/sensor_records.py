"""Sensor networks over time: intervals, AQI-36, rain, faults, and what the user had to undo."""

import networks
import numpy as np
from harness import rms, table
from scipy.spatial.distance import cdist

import graphtv as gt

fill, fit = gt.sensors.fill, gt.sensors.fit
RECORDS = {
    "Molene": networks.molene,
    "Beijing": networks.beijing,
    "Irish wind": networks.irish_wind,
}


def interval_rows(seed=0):
    for name, load in RECORDS.items():
        (truth, stations), rng = load(), np.random.default_rng(seed)
        long = networks.outages(truth.shape, 48, 0.1, rng) & truth.notna().to_numpy()
        short = networks.outages(truth.shape, 2, 0.1, rng) & truth.notna().to_numpy() & ~long
        found = fit(truth.mask(short | long), stations, fill_only=True)
        lower, upper = found.interval(0.9)
        covered, widths = (
            ((lower <= truth) & (truth <= upper)).to_numpy(),
            (upper - lower).to_numpy(),
        )
        values = found.values.to_numpy()
        high = (short | long) & (values >= np.quantile(values[short | long], 0.9))
        parts = short, long, high
        yield name, *(f"{covered[part].mean():.1%} ({widths[part].mean():.3g})" for part in parts)


def aqi_rows():
    (truth, stations), readings = networks.beijing(), networks.beijing("missing")[0]
    scored = (truth.notna() & readings.isna()).to_numpy()
    scored = scored & truth.index.month.isin([3, 6, 9, 12])[:, None]
    linear = readings.interpolate(limit_direction="both")
    for name, values in ("linear in time", linear), ("graphtv", fill(readings, stations)):
        errors = (values - truth).to_numpy()[scored]
        yield name, f"{np.abs(errors).mean():.2f}", f"{np.mean(errors**2):.0f}"


def inverse_distance(readings, stations):
    places = stations[["latitude", "longitude"]].to_numpy()
    places = places * [1, np.cos(np.radians(places[:, 0].mean()))]
    weights = (cdist(places, places) + np.diag(np.full(len(places), np.inf))) ** -2
    return np.nan_to_num(readings) @ weights / (np.isfinite(readings) @ weights)


def rain_rows(seed=0):
    frame, stations = networks.colorado()
    truth, rng = frame.to_numpy(), np.random.default_rng(seed)
    silent = np.broadcast_to(rng.random(truth.shape[1]) < 0.2, truth.shape)
    cases = {
        f"gaps of {n} day{'s' * (n > 1)}": networks.outages(truth.shape, n, 0.2, rng)
        for n in (1, 10)
    }
    for name, hidden in (cases | {"silent gauges": silent}).items():
        readings, hidden = frame.mask(hidden), hidden & np.isfinite(truth)
        answers = {
            "inverse distance": inverse_distance(readings.to_numpy(), stations),
            "`fill`": fill(readings, stations).to_numpy(),
        }
        for method, values in answers.items():
            yield name, method, *rain_figures(values[hidden], truth[hidden])
    known = np.isfinite(truth)
    values = gt.sensors.denoise(frame, stations).to_numpy()
    yield "none", "`denoise`", *rain_figures(values[known], truth[known])


def rain_figures(values, truth):
    wetted, dried = (values[truth == 0] >= 0.1).mean(), (values[truth > 0] < 0.1).mean()
    total = values.sum() / truth.sum() - 1
    return f"{wetted:.1%}", f"{dried:.1%}", f"{total:+.1%}", f"{rms(values - truth):.2f}"


def hills(rng):
    places, heights = rng.random((40, 2)), rng.uniform(0, 1500, 40)
    truth = networks.temperatures(places, 120, rng) - 0.0065 * heights
    readings = np.where(np.arange(40) < 8, np.nan, truth)
    trend = heights * np.polyfit(heights[8:], truth[:, 8:].mean(axis=0), 1)[0]
    answers = fill(readings - trend, places) + trend, fill(readings, places, covariates=heights)
    return [rms((values - truth)[:, :8]) for values in answers]


def wind(rng):
    places = rng.random((12, 2))
    truth = (25 * networks.anomalies(places, 300, rng) + rng.normal(0, 6, (300, 12))) % 360
    hidden = networks.outages(truth.shape, 4, 0.2, rng)
    readings = np.where(hidden, np.nan, truth)
    parts = (fill(part(np.radians(readings)), places) for part in (np.sin, np.cos))
    answers = np.degrees(np.arctan2(*parts)), fill(readings, places, period=360)
    return [np.abs((values - truth + 180) % 360 - 180)[hidden].mean() for values in answers]


def cheap_sensors(rng):
    places, cheap = rng.random((24, 2)), np.arange(24) < 6
    truth = networks.temperatures(places, 480, rng)
    readings = truth + rng.normal(0, np.where(cheap, 2, 0.1), truth.shape)
    answers = fill(np.where(cheap, np.nan, readings), places), gt.sensors.denoise(readings, places)
    return [rms((values - truth)[:, cheap]) for values in answers]


def streams(rng):
    truth, places = networks.rivers(12, 730, rng), rng.random((12, 2))
    hidden = networks.outages(truth.shape, 10, 0.2, rng)
    readings = np.where(hidden, np.nan, truth)
    means = np.nanmean(readings, axis=0)
    answers = fill(readings / means, places) * means, fill(readings, places)
    return [np.median(np.abs(values / truth - 1)[hidden]) for values in answers]


def workaround_rows():
    for name, workaround, case in (
        ("silent stations in hills, `covariates`: RMS", "take out a fitted trend", hills),
        ("a northerly wind, `period`: mean angle", "fill sine and cosine", wind),
        ("a quarter of stations noisy: RMS there", "discard their readings", cheap_sensors),
        ("rivers of many sizes: median relative", "divide by station means", streams),
    ):
        theirs, ours = np.mean([case(np.random.default_rng(seed)) for seed in range(2)], axis=0)
        yield name, workaround, f"{theirs:.3g}", f"{ours:.3g}", f"{ours / theirs:.2f}"


def fault_rows():
    for name, load in (RECORDS | {"Colorado rain": networks.colorado}).items():
        truth, stations = load()
        truth, rng = truth.iloc[:3000], np.random.default_rng(0)

        def distrusted(readings, stations=stations):
            # The faults are found before the solve, so that may as well stop at once.
            settled = {"strength": 1, "huber": 1, "balance": 0.1, "callback": lambda _: True}
            return fit(readings, stations, fill_only=True, robust=True, **settled).distrusted

        found = {"stuck": [], "drift": [], "gain": [], "noise": []}
        for kind, shares in found.items():
            for station in rng.choice(truth.shape[1], 3, replace=False):
                readings, start = truth.to_numpy(float, copy=True), rng.integers(len(truth) - 200)
                stretch = readings[start : start + 200, station]
                if kind == "stuck":
                    stretch[:] = 0 * stretch + stretch[np.isfinite(stretch)][0]
                elif kind == "drift":
                    stretch += np.linspace(0, 3 * np.nanstd(readings), 200)
                elif kind == "gain":
                    stretch *= 2
                else:
                    stretch += rng.normal(0, np.nanstd(readings), 200)
                marks = distrusted(0 * truth + readings).to_numpy()[start : start + 200, station]
                shares.append(marks[np.isfinite(stretch)].mean())
        alarms = distrusted(truth).sum().sum() / truth.count().sum()
        yield name, *(f"{np.mean(shares):.0%}" for shares in found.values()), f"{alarms:.2%}"


def main():
    header = ["record", "gaps of 2 steps", "gaps of 48 steps", "highest tenth of the fills"]
    table("Share inside 90% intervals (and their mean width)", header, interval_rows())
    table("AQI-36", ["method", "mean absolute error", "mean squared error"], aqi_rows())
    header = ["hidden", "method", "dry made wet", "wet made dry", "total", "RMS error, mm"]
    table("Colorado rain", header, rain_rows())
    header = ["simulation and error", "workaround", "its error", "graphtv", "ratio"]
    table("Against workarounds", header, workaround_rows())
    header = ["record", "stuck", "drifting", "doubled", "noisy", "distrusted as it is"]
    table("Share found of faults that last 200 steps", header, fault_rows())


if __name__ == "__main__":
    main()
