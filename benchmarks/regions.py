"""Regions, change points and paths, beside ruptures and cut-pursuit.

pycut-pursuit needs NumPy 1. Install it elsewhere, and name that Python in $CUT_PURSUIT_PYTHON.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import ruptures
import series
from harness import race, table
from scipy.sparse import csr_array
from scipy.spatial import KDTree
from skimage import data
from sklearn.metrics import adjusted_rand_score

import graphtv as gt

PEER = """
import sys, time, numpy as np
from pycut_pursuit.cp_d0_dist import cp_d0_dist
given, times = dict(np.load(sys.argv[1])), []
values = np.asfortranarray(given["signal"].T)
for _ in range(3):
    start = time.perf_counter()
    labels, _ = cp_d0_dist(
        len(values), values, given["starts"], given["heads"], edge_weights=given["prices"],
        cp_it_max=30, verbose=False,
    )
    times.append(time.perf_counter() - start)
np.savez(sys.argv[1], labels=labels, seconds=min(times))
"""


def steps(length, count):
    rng = np.random.default_rng(0)
    return np.repeat(rng.normal(0, 2, count), length // count) + rng.normal(size=length)


def pelt_rows():
    for count in 5, 50:
        values, cost, found = steps(5000, count), np.log(5000), {}
        peers = {"python": ruptures.Pelt("l2", jump=1), "c": ruptures.KernelCPD("linear")}

        def peer(name, peers=peers, values=values, cost=cost, found=found):
            found[name] = peers[name].fit_predict(values, pen=2 * cost)[:-1]

        def ours(values=values, cost=cost):
            return gt.change_points(values, cost).tolist()

        [slow], (fast, own) = race(lambda: peer("python"), repeats=1), race(lambda: peer("c"), ours)
        is_same = ours() == found["python"] == found["c"]
        times = (f"{1000 * seconds:,.1f}" for seconds in (slow, fast, own))
        yield count, *times, "yes" if is_same else "no"


def line_rows():
    for length in 10**4, 10**5, 10**6:
        for count in 1, length // 1000:
            values = steps(length, count)
            calls = (lambda v=values, c=cost: gt.change_points(v, c) for cost in (20.0, "auto"))
            yield f"{length:,}", f"{count:,}", *(f"{t:.3g}" for t in race(*calls, repeats=1))


def score_rows(draws=50):
    scores = {}
    for rng in map(np.random.default_rng, range(1000, 1000 + draws)):
        for kind, (values, starts) in series.simulate(rng).items():
            standard = ((values - values.mean(axis=0)) / values.std(axis=0)).reshape(
                len(values), -1
            )
            penalty = (2 + standard.shape[1]) * np.log(len(values))
            pelt = ruptures.KernelCPD("linear").fit_predict(standard, pen=penalty)[:-1]
            each = [
                series.f1_score(starts, found) for found in ([], pelt, gt.change_points(values))
            ]
            scores.setdefault(kind, []).append(each)
    scores["mean"] = np.concatenate([*scores.values()])
    for kind, each in scores.items():
        yield kind, *(f"{score:.2f}" for score in np.mean(each, axis=0))


def scattered(count, regions, seed=0):
    rng = np.random.default_rng(seed)
    places = rng.random((count, 2))
    labels = KDTree(rng.random((regions, 2))).query(places)[1]
    signal = rng.normal(0, 2, (regions, 3))[labels] + rng.normal(size=(count, 3))
    return gt.knn_graph(places), signal, labels


def objective(graph, signal, labels, cost):
    means = np.array([np.bincount(labels, row) for row in signal.T]) / np.bincount(labels)
    boundary = graph.weights[np.not_equal(*labels[graph.edges.T])].sum()
    return np.sum((means.T[labels] - signal) ** 2) / 2 + cost * boundary


def cut_pursuit(graph, signal, cost):
    """Its labels and seconds. Its misfit lacks the half, so its prices are doubled."""
    links = csr_array((2 * cost * graph.weights, tuple(graph.edges.T)), (graph.n_nodes,) * 2)
    starts, heads = links.indptr.astype(np.uint32), links.indices.astype(np.uint32)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.npz")
        np.savez(path, signal=signal, starts=starts, heads=heads, prices=links.data)
        python = os.environ.get("CUT_PURSUIT_PYTHON", sys.executable)
        subprocess.run([python, "-c", PEER, path], check=True)
        with np.load(path) as answer:
            return answer["labels"].astype(int), float(answer["seconds"])


def pursuit_rows():
    grid, rng = gt.grid_graph((448, 448)), np.random.default_rng(0)
    grey = rng.normal(data.camera()[:448, :448] / 255, 0.1).reshape(-1, 1)
    problems = {
        "12 regions, scattered": (*scattered(200_000, 12)[:2], (1, 4)),
        "400 regions, scattered": (*scattered(200_000, 400)[:2], (2,)),
        "a noisy grey picture": (grid, grey, (0.02, 0.1)),
        "a colour picture": (grid, data.astronaut()[:448, :448].reshape(-1, 3) / 255, (0.02, 0.2)),
    }
    for name, (graph, signal, costs) in problems.items():
        for cost in costs:
            labels, theirs = cut_pursuit(graph, signal, cost)
            found = gt.segment(graph, signal, cost)
            [ours] = race(lambda g=graph, s=signal, c=cost: gt.segment(g, s, c), repeats=2)
            ratio = found.objective / objective(graph, signal, labels, cost)
            counts = f"{labels.max() + 1:,} / {len(found.values):,}"
            yield name, cost, counts, f"{theirs:.2f}", f"{ours:.2f}", f"{ratio - 1:+.1%}"


def automatic_rows():
    draws = [scattered(20_000, 12, seed) for seed in range(20)]
    scores = [adjusted_rand_score(truth, gt.segment(*problem).labels) for *problem, truth in draws]
    yield (
        "twelve regions: mean (least) adjusted Rand index",
        f"{np.mean(scores):.3f} ({min(scores):.3f})",
    )
    rng = np.random.default_rng(0)
    graphs = {
        "20,000 scattered points, three channels": (draws[0][0], 3),
        "a grid of 64²": (gt.grid_graph((64, 64)), 1),
        "a line of 1,000": (gt.grid_graph(1000), 1),
    }
    for name, (graph, channels) in graphs.items():
        signals = (rng.normal(size=(graph.n_nodes, channels)) for _ in range(100))
        count = sum(len(gt.segment(graph, signal).values) == 1 for signal in signals)
        yield f"noise on {name}: runs with one region", f"{count} of 100"


def path_rows():
    picture = np.random.default_rng(0).normal(data.camera()[::2, ::2] / 255, 0.1)
    problems = {
        "a grid of 256²": (gt.grid_graph(picture.shape), picture, 0.01, (0.3, 1, 30)),
        "20,000 scattered points": (*scattered(20_000, 12)[:2], 0.2, (20, 500)),
    }
    for name, (graph, signal, first, lasts) in problems.items():
        for last in lasts:
            strengths = np.geomspace(first, last, 30)

            def loop(is_warm, graph=graph, signal=signal, strengths=strengths):
                result = None
                for strength in strengths:
                    result = gt.denoise(
                        graph, signal, strength, warm_start=result if is_warm else None
                    )

            cold, warm, path = race(
                lambda: loop(False),
                lambda: loop(True),
                lambda g=graph, f=signal, s=strengths: gt.denoise_path(g, f, s),
                repeats=3,
            )
            yield (
                name,
                f"{first} to {last}",
                f"{cold:.2f}",
                f"{warm / cold:.2f}",
                f"{path / cold:.2f}",
            )


def main():
    header = ["pieces", "ruptures' `Pelt`", "its `KernelCPD`, in C", "graphtv", "same changes"]
    table("5,000 readings at a given cost: milliseconds", header, pelt_rows())
    header = ["readings", "pieces", "a given cost", "the default"]
    table("Long series: seconds", header, line_rows())
    header = ["series", "reporting no change", "PELT", "graphtv"]
    table("Default change points: F1, where 1 is best", header, score_rows())
    header = ["signal", "cost", "regions: cut-pursuit / graphtv", "its seconds", "graphtv's"]
    table("200,000 nodes", [*header, "graphtv's objective over its"], pursuit_rows())
    table("The automatic cost", ["measure", "result"], automatic_rows())
    header = ["graph", "strengths", "separate solves, seconds", "`warm_start` over those"]
    table("Thirty strengths", [*header, "`denoise_path` over those"], path_rows())


if __name__ == "__main__":
    main()
