"""Sensor networks: accuracy on Molene, Beijing and made-up fields, and time for a whole year."""

import numpy as np
import pandas as pd
from harness import data, race, rms, table
from scipy import sparse
from scipy.sparse.linalg import splu

import graphtv as gt


def load(readings, stations):
    frame = pd.read_csv(data(f"sensors/{readings}"), index_col=0, parse_dates=True)
    places = pd.read_csv(data(f"sensors/{stations}"), index_col=0)
    return frame.to_numpy(float), places[["latitude", "longitude"]].to_numpy()


def damaged(truth, rng):
    """Each case's name, its readings, and where it is scored."""
    known = np.isfinite(truth)
    outages = np.zeros(truth.shape, bool)
    while outages.mean() < 0.2:
        start = rng.integers(len(truth) - 11)
        outages[start : start + 12, rng.integers(truth.shape[1])] = True
    for name, hidden in (
        ("12-hour outages", outages),
        ("random gaps", rng.random(truth.shape) < 0.2),
    ):
        yield name, np.where(hidden, np.nan, truth), hidden & known
    yield "noise", truth + np.nanstd(truth) / 2 * rng.standard_normal(truth.shape), known


def tuned_tikhonov(readings, places, truth, scored):
    """The least error of Tikhonov in space, a time step at a time, over graphs and strengths."""
    mean = np.nanmean(readings)
    errors = []
    for k in 4, 8:
        laplacian = gt.knn_graph(places, k, metric="haversine").laplacian().toarray()
        for strength in 0.01, 0.1, 0.3, 1, 3:
            trust = (np.isfinite(readings)[..., None] + 1e-9) * np.eye(len(places))
            x = np.linalg.solve(
                trust + strength * laplacian, np.nan_to_num(readings - mean)[..., None]
            )
            errors.append(rms((x[..., 0] + mean - truth)[scored]))
    return min(errors)


def real_rows(name, truth, places):
    for case, readings, scored in damaged(truth, np.random.default_rng(2024)):
        task = gt.sensors.denoise if case == "noise" else gt.sensors.fill
        ours = rms((task(readings, places, metric="haversine") - truth)[scored])
        linear = pd.DataFrame(readings).interpolate(limit_direction="both").to_numpy()
        peers = rms((linear - truth)[scored]), tuned_tikhonov(readings, places, truth, scored)
        figures = [f"{error:.3g}" for error in (*peers, ours)]
        yield name, case, *figures, f"{1 - ours / min(peers):.0%}"


def field_rows():
    rng = np.random.default_rng(2024)
    places = rng.random((2000, 2))
    x, y = places.T
    fields = {
        "fronts": 1.0 * (y > 0.6 + 0.15 * np.cos(7 * x)) - 1.0 * (np.hypot(x - 0.6, y - 0.3) < 0.2),
        "front on a slope": 1.0 * (x > y) + y,
        "smooth": np.exp(-8 * ((x - 0.4) ** 2 + (y - 0.6) ** 2)) + 0.3 * np.sin(5 * x),
    }
    graph = gt.knn_graph(places)
    for name, truth in fields.items():
        for noise in 0.2, 0.5:
            noisy = truth + noise * truth.std() * rng.standard_normal(len(truth))
            strengths = 2.0 ** np.arange(-7, 5, 0.5)
            peer = min(rms(gt.filters.tikhonov(graph, noisy, s) - truth) for s in strengths)
            ours = rms(gt.sensors.denoise(noisy, places) - truth)
            yield name, noise, f"{peer:.3g}", f"{ours:.3g}", f"{1 - ours / peer:.0%}"


def time_rows(year, places):
    graph = gt.product_graph(gt.grid_graph(len(year)), gt.knn_graph(places, 5, metric="haversine"))
    matrix = (sparse.diags_array(1.0 * np.isfinite(year).ravel()) + graph.laplacian()).tocsc()
    tasks = gt.sensors.fill, gt.sensors.denoise
    direct, *seconds = race(
        lambda: splu(matrix).solve(np.nan_to_num(year).ravel()),
        *(lambda task=task: task(year, places, metric="haversine") for task in tasks),
        repeats=2,
    )
    yield "one direct Tikhonov solve", f"{year.size:,}", f"{direct:.2f}", "1"
    for task, spent in zip(tasks, seconds, strict=True):
        yield task.__name__, f"{year.size:,}", f"{spent:.2f}", f"{spent / direct:.1f}"
    decade = np.tile(year, (10, 1))
    [spent] = race(lambda: gt.sensors.fill(decade, places, metric="haversine"), repeats=1)
    yield (
        "fill, the year ten times over",
        f"{decade.size:,}",
        f"{spent:.2f}",
        f"{spent / direct:.1f}",
    )


def main():
    molene = load("molene/temperature.csv", "molene/stations.csv")
    year, places = load("beijing-pm25/pm25_ground.txt", "beijing-pm25/pm25_latlng.txt")
    records = [("Molene", *molene), ("Beijing, whole year", year, places)]
    for start in 0, 1000, 3000, 6000, 7000, 7700:
        records.append((f"Beijing, 1,000 hours from {start:,}", year[start : start + 1000], places))
    table(
        "RMS error on real networks",
        ["record", "damage", "linear in time", "Tikhonov in space", "graphtv", "below the better"],
        (row for record in records for row in real_rows(*record)),
    )
    header = ["field", "noise / spread", "Tikhonov", "graphtv", "below it"]
    table("RMS error on 2,000 scattered sensors", header, field_rows())
    header = ["work", "entries", "seconds", "direct solves"]
    table("Time for the Beijing year", header, time_rows(year, places))


if __name__ == "__main__":
    main()
