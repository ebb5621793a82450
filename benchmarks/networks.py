"""Sensor networks to measure on: public records, and simulations whose truth is known."""

import numpy as np
import pandas as pd
from harness import data
from scipy.signal import lfilter
from scipy.spatial.distance import cdist


def _read(path, **options):
    return pd.read_csv(data(f"sensors/{path}"), **options)


def _record(readings, stations):
    return _read(readings, index_col=0, parse_dates=True), _read(stations, index_col=0)


def molene():
    return _record("molene/temperature.csv", "molene/stations.csv")


def beijing(kind="ground"):
    return _record(f"beijing-pm25/pm25_{kind}.txt", "beijing-pm25/pm25_latlng.txt")


def colorado():
    return _record("colorado-rain/rain.csv", "colorado-rain/stations.csv")


def irish_wind():
    readings = _read("irish-wind/wind.csv").drop(columns=["year", "month", "day"])
    listed = _read("irish-wind/stations.csv", index_col="Code")
    parts = {
        name: listed[name].str.extract(r"(\d+)d(\d+)").astype(float) @ [1, 1 / 60]
        for name in ("Latitude", "Longitude")
    }
    return readings, pd.DataFrame(parts) * [1, -1]


def hangzhou():
    """Passengers at 80 metro stations, on 25 days of 108 steps. Zeros count as missing."""
    counts = _read("hangzhou/passengers.csv").to_numpy(float)
    return np.where(counts > 0, counts, np.nan)


def hangzhou_masks():
    """What the published comparisons hide."""

    def hidden(*shape):
        return np.random.RandomState(1000).rand(*shape) <= 0.3

    return {
        "random": hidden(80, 108, 25).T.reshape(2700, 80),
        "a station's whole day": hidden(80, 25).T.repeat(108, axis=0),
        "all stations, six steps": hidden(450).repeat(6)[:, None].repeat(80, axis=1),
    }


def sic97():
    table = _read("sic97/sic_full.csv")
    return table.rainfall.to_numpy(float), table[["cx", "cy"]].to_numpy()


def jura():
    table = pd.concat([_read(f"jura/jura.{part}.csv") for part in ("pred", "val")])
    return table.loc[:, "Cd":], table[["Xloc", "Yloc"]].to_numpy()


def outages(shape, length, share, rng):
    """Gaps of one length, which start at other times at each station."""
    blocks = np.repeat(rng.random((shape[0] // length + 2, shape[1])) < share, length, axis=0)
    rows = np.arange(shape[0])[:, None] + rng.integers(length, size=shape[1])
    return np.take_along_axis(blocks, rows, axis=0)


def random_field(places, smoothness, rng, count=1):
    """Matérn fields of variance 1, one a row, whose range is a quarter of the unit square."""
    far = cdist(places, places) / 0.25
    shapes = {
        0.5: np.exp(-far),
        1.5: (1 + 3**0.5 * far) * np.exp(-(3**0.5) * far),
        np.inf: np.exp(-(far**2) / 2),
    }
    factor = np.linalg.cholesky(shapes[smoothness] + 1e-8 * np.eye(len(places)))
    return rng.standard_normal((count, len(places))) @ factor.T


def anomalies(places, steps, rng, memory=0.93):
    """Weather of variance 1 that lasts some 14 steps, and is alike at stations that are near."""
    shocks = random_field(places / 4, 0.5, rng, steps + 100)
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks, axis=0)[100:]


def temperatures(places, steps, rng):
    return (
        12 + 3 * np.cos(np.arange(steps) * np.pi / 12)[:, None] + 2 * anomalies(places, steps, rng)
    )


def showers(places, steps, rng):
    """Dry three times in four, and read to a tenth."""
    wetness = anomalies(places, steps, rng, 0.7) + rng.normal(0, 0.2, (steps, len(places)))
    return (6 * (wetness - 0.7).clip(0) ** 1.5).round(1)


def rivers(count, steps, rng):
    """Floods that all share in part and that ebb slowly, in streams of very different sizes."""
    storms = rng.gamma(0.15, 2, (steps, 1)) * rng.lognormal(0, 0.35, (steps, count))
    return (lfilter([1], [1, -0.85], storms, axis=0) + 0.3) * 10 ** rng.uniform(-1, 3, count)


def _calendar(days, steps_a_day):
    """Columns of the hour, and of whether it is a working day."""
    day, hour = np.divmod(np.arange(days * steps_a_day)[:, None] * 24 / steps_a_day, 24)
    return hour, day % 7 < 5


def meters(count, days, rng):
    """Hourly loads of many sizes: offices, which close at weekends, and homes; both need heat."""
    hour, is_workday = _calendar(days, 24)
    is_open = (
        is_workday & (hour >= rng.integers(6, 10, count)) & (hour < rng.integers(16, 21, count))
    )
    evening = np.exp(1.5 * np.cos((hour - rng.normal(19, 1, count)) * np.pi / 12)) / 3
    use = 1 + np.where(rng.random(count) < 0.6, 2 * is_open, evening)
    cold = anomalies(rng.random((count, 2)), len(hour), rng, 0.97)
    return rng.lognormal(4, 1, count) * use * np.exp(0.12 * cold + rng.normal(0, 0.05, use.shape))


def car_parks(count, days, rng):
    """Cars parked every half hour. Some days are busier than others, and a car park can fill."""
    hour, is_workday = _calendar(days, 48)
    stay = np.exp(-(((hour - rng.normal(13, 1, count)) / rng.uniform(3, 5, count)) ** 4))
    busy = rng.lognormal(0, 0.1, (days, 1)) * rng.lognormal(0, 0.1, (days, count))
    demand = stay * busy.repeat(48, axis=0) * np.where(is_workday, 0.8, rng.uniform(0.2, 1, count))
    places = rng.lognormal(6, 0.6, count).round()
    return np.minimum(rng.poisson(places * (0.05 + demand)), places)


def road_speeds(count, days, rng):
    """Every quarter of an hour along one road. Jams come at rush hour, and spread upstream."""
    hour, is_workday = _calendar(days, 96)
    rush = sum(rng.random(count) * np.exp(-(((hour - peak) / 1.3) ** 2)) for peak in (8, 17.5))
    chance = anomalies(np.arange(count)[:, None] / 4.0, len(hour), rng, 0.85)
    chance = np.column_stack([np.roll(column, k // 2) for k, column in enumerate(chance.T)])
    jam = 1 / (1 + np.exp(4 - 6 * rush * is_workday - 1.2 * chance))
    return rng.uniform(60, 110, count) * (1 - 0.7 * jam) + rng.normal(0, 2, jam.shape)
