"""The proximity operators of anisotropic TV against proxTV, pyunlocbox and cut-pursuit.

Name sections to run only those: lines, image, graph, auto, kernels. pycut-pursuit needs NumPy 1,
so set CUT_PURSUIT_PYTHON to the interpreter of an environment that holds it.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import prox_tv
from harness import photograph, race, rms, table
from scipy.optimize import isotonic_regression

import graphtv as gt
from graphtv._runtime._threads import thread_count
from graphtv.prox import isotonic, tv1d

TV = gt.AnisotropicTV()
CUT_PURSUIT = """
import sys, time, numpy as np
from pycut_pursuit.cp_d1_ql1b import cp_d1_ql1b
y, exact, starts, heads, weights = np.load(sys.argv[1]).values()
for rounds in 5, 6, 10:
    start = time.perf_counter()
    parts, values = cp_d1_ql1b(y, np.ones(1), starts, heads, edge_weights=weights,
                               cp_it_max=rounds, cp_dif_tol=1e-6, verbose=0,
                               balance_parallel_split=False)  # or it stalls at 1e-3
    error = np.sqrt(np.mean((values[parts] - exact) ** 2))
    print(rounds, time.perf_counter() - start, error)
    if error < 1e-5:
        break
"""


def ms(seconds):
    return f"{1e3 * seconds:,.1f} ms"


def noisy_photograph():
    clean = photograph("set12/10_boat") / 255
    return clean + np.random.default_rng(0).normal(0, 0.1, clean.shape)


def noisy_disc(points):
    clean = np.linalg.norm(points - 0.5, axis=-1) < 0.3
    return clean + np.random.default_rng(1).normal(0, 0.3, clean.shape)


def scattered():
    points = np.random.default_rng(0).random((200_000, 2))
    return gt.knn_graph(points, 6), noisy_disc(points)


def first_within(target, exact, solve, settings):
    """The first of the settings whose answer is within `target`: a function, and its error."""
    for setting in settings:
        if (error := rms(solve(setting) - exact)) <= target:
            break
    return partial(solve, setting), error


def lines():
    rng = np.random.default_rng(0)
    steps = np.repeat(rng.normal(size=1000), 1000) + rng.normal(size=10**6)
    methods = ["condat", "hybridtautstring", "linearizedtautstring", "classictautstring", "dp"]
    cases = [(f"noisy steps, weight {w}", steps, w, methods) for w in (0.1, 1, 10, 100)]
    # The other methods are quadratic on a ramp.
    cases += [
        (f"ramp of {n:,}", np.linspace(0, 1, n), n / 1e4, methods[3:]) for n in (10**5, 10**6)
    ]

    def rows():
        for name, y, weight, usable in cases:
            peers = [partial(prox_tv.tv1_1d, y, weight, method=method) for method in usable]
            ours, *theirs = race(partial(tv1d, y, weight), *peers, repeats=3)
            yield (
                name,
                ms(ours),
                f"{ms(min(theirs))} ({usable[np.argmin(theirs)]})",
                f"{min(theirs) / ours:.1f}×",
            )
        ours, theirs = race(partial(isotonic, steps), partial(isotonic_regression, steps))
        yield "isotonic, noisy steps", ms(ours), f"{ms(theirs)} (SciPy)", f"{theirs / ours:.1f}×"

    table("A million samples", ["signal", "graphtv", "the peer's fastest", "speed-up"], rows())


def image():
    noisy = noisy_photograph()
    grid = gt.grid_graph(noisy.shape)

    def ours(solver, tol):
        return gt.denoise(grid, noisy, 0.07, penalty=TV, solver=solver, tol=tol).x

    def theirs(method, count):
        return prox_tv.tv1_2d(noisy, 0.07, thread_count(), count, method)

    within = partial(first_within, 0.02 / 255, ours("cuts", 1e-12))
    tols, counts = (3e-4, 2e-4, 1e-4, 6e-5, 3e-5, 1e-5), (15, 20, 25, 30, 40, 60, 100)
    entries = {
        f"graphtv, {s}": within(partial(ours, s), tols) for s in ("auto", "chains", "dual", "cuts")
    }
    for method in "dr", "yang", "kolmogorov":
        entries[f"proxTV, {method}"] = within(partial(theirs, method), counts)
    seconds = race(*(solve for solve, _ in entries.values()), repeats=3)
    pairs = zip(entries.items(), seconds, strict=True)
    rows = [(name, ms(time), f"{255 * error:.3f}") for (name, (_, error)), time in pairs]
    table("A 512² photograph, to 0.02 grey levels", ["method", "time", "RMS error"], rows)


def cut_pursuit(graph, y, strength, exact):
    order = np.argsort(graph.edges[:, 0], kind="stable")
    starts = np.searchsorted(graph.edges[order, 0], np.arange(len(y) + 1)).astype(np.uint32)
    heads, weights = graph.edges[order, 1].astype(np.uint32), np.sqrt(graph.weights[order])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "problem.npz"
        np.savez(path, y, exact, starts, heads, strength * weights)
        command = [os.environ["CUT_PURSUIT_PYTHON"], "-c", CUT_PURSUIT, path]
        for line in subprocess.check_output(command, text=True).splitlines():
            rounds, seconds, error = line.split()
            yield f"cut-pursuit, {rounds} rounds", ms(float(seconds)), f"{float(error):.0e}"


def unlocbox(graph, y, strength, exact, count):
    """Its primal-dual solver, with a step just under the limit for convergence."""
    from pyunlocbox import functions, solvers

    gradient = graph.incidence()
    terms = [
        functions.dummy(),
        functions.norm_l1(lambda_=strength),
        functions.norm_l2(y=y, lambda_=0.5),
    ]
    step = 0.99 / (1 + np.sqrt(2 * graph.laplacian().diagonal().max()))
    transpose = gradient.T.tocsr()
    solver = solvers.mlfbf(L=gradient.dot, Lt=transpose.dot, step=step)
    start = time.perf_counter()
    x = solvers.solve(terms, y.copy(), solver, rtol=None, maxit=count, verbosity="NONE")["sol"]
    return time.perf_counter() - start, rms(x - exact)


def graph():
    (network, y), strength = scattered(), 2.0

    def ours(tol, on=network):
        return gt.denoise(on, y, strength, penalty=TV, tol=tol)

    def rows():
        exact = ours(1e-12)
        fresh, again = race(
            lambda: ours(1e-3, gt.Graph(network.edges, network.weights)),
            partial(ours, 1e-3),
            repeats=2,
        )
        proof = f"at most {ours(1e-3).error_bound:.0e}"
        yield "graphtv, first call on the graph", ms(fresh), proof
        yield "graphtv, later calls", ms(again), proof
        if "CUT_PURSUIT_PYTHON" in os.environ:
            yield from cut_pursuit(network, y, strength, exact.x)
        seconds, error = unlocbox(network, y, strength, exact.x, 600)
        yield "pyunlocbox, 600 iterations", ms(seconds), f"{error:.0e}"

    table("200,000 nodes, 6 neighbours, strength 2", ["method", "time", "RMS error"], rows())


def auto():
    flat, volume = noisy_photograph()[:256, :256], noisy_disc(np.indices((40,) * 3).T / 40)
    points = np.random.default_rng(0).random((50_000, 2))
    solvers = ["dual", "squares", "chains", "cuts"]
    cases = [
        ("256² image", gt.grid_graph(flat.shape), flat, (0.07, 1), solvers),
        ("40³ volume", gt.grid_graph(volume.shape), volume, (0.1, 1.5), ["dual", "chains", "cuts"]),
        ("50,000 points", gt.knn_graph(points, 6), noisy_disc(points), (0.1, 2), ["dual", "cuts"]),
    ]

    def row(name, network, y, strength, tol, usable):
        solve = partial(gt.denoise, network, y, strength, penalty=TV, tol=tol)
        seconds = race(*(partial(solve, solver=solver) for solver in usable), repeats=2)
        times = dict(zip(usable, map(ms, seconds), strict=True))
        return name, strength, f"{tol:.0e}", *(times.get(s, "") for s in solvers), solve().solver

    rows = (
        row(name, network, y, strength, tol, usable)
        for name, network, y, strengths, usable in cases
        for strength in strengths
        for tol in (1e-3, 1e-6)
    )
    table("The choice of solver", ["graph", "strength", "tol", *solvers, "auto picks"], rows)


def kernels():
    noisy, (network, y) = noisy_photograph(), scattered()
    grid, rof = gt.grid_graph(noisy.shape), gt.IsotropicTV("out")

    def iteration(on, signal, penalty, solver="dual", count=100):
        options = {"penalty": penalty, "solver": solver, "tol": 0}
        solves = [
            partial(gt.denoise, on, signal, 0.1, max_iter=n, **options) for n in (1, count + 1)
        ]
        with warnings.catch_warnings(action="ignore", category=gt.ConvergenceWarning):
            short, long = race(*solves, repeats=3)
        return f"{1e3 * (long - short) / count:.2f} ms"

    gradient, source = network.incidence(), np.ones(2**20)
    transpose, target = gradient.T.tocsr(), source.copy()
    seconds = race(
        lambda: transpose @ (gradient @ y),
        partial(np.copyto, target, source),
        repeats=9,
    )
    rows = [
        ("an iteration on 512²: ROF", iteration(grid, noisy, rof)),
        ("DCTV", iteration(grid, noisy, gt.DCTV())),
        ("anisotropic, dual", iteration(grid, noisy, TV)),
        ("anisotropic, squares", iteration(grid, noisy, TV, "squares")),
        ("anisotropic, chains", iteration(grid, noisy, TV, "chains", 20)),
        ("an iteration on 200,000 nodes: DCTV", iteration(network, y, gt.DCTV())),
        ("anisotropic, dual", iteration(network, y, TV)),
        ("SciPy's `Dᵀ(D x)` there", ms(seconds[0])),
        ("copying 8 MB, one thread", f"{2 * source.nbytes / seconds[1] / 1e9:.0f} GB/s"),
    ]
    table("Kernels, with their share of the certificates", ["work", "time"], rows)


def main(names=()):
    for section in lines, image, graph, auto, kernels:
        if not names or section.__name__ in names:
            section()


if __name__ == "__main__":
    main(sys.argv[1:])
