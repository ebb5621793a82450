"""Constrained restoration as in Chierchia et al. (2012), and TV deblurring against PyProximal.

Name sections to run only those: ``python benchmarks/toolbox.py peers``.
"""

import sys
from functools import partial

import numpy as np
from harness import data, photograph, race, rms, table
from restoration import snr

import graphtv as gt
from graphtv import operators

ROF = gt.IsotropicTV("out")
PUBLISHED = {"01_cameraman": "20.06, 20.71", "02_house": "25.47, 26.31"}


def damaged(clean):
    """A 3×3 blur, 60% of the pixels lost, and noise of 10."""
    rng = np.random.default_rng(0)
    blur = operators.Convolution(np.ones((3, 3)) / 9, clean.shape)
    camera = operators.Mask(rng.random(clean.shape) < 0.4) @ blur
    return gt.Observation(rng.normal(camera @ clean, 10), camera)


def restored(graph, seen, clean, share, **options):
    options = {"penalty": ROF, "tol": 0.02, **options}
    return gt.restore_constrained(graph, seen, share, reference=clean, bounds=(0, 255), **options)


def patches(pilot):
    return gt.patch_graph(pilot, 8, patch_size=7, window_size=11, directed=True)


def quality():
    def tuned(graph, seen, clean, share, **options):
        """The better of two budgets: the paper tuned its own against the truth too."""
        answers = (restored(graph, seen, clean, share + more, **options).x for more in (0, 0.1))
        return max(answers, key=lambda x: snr(x, clean))

    def rows():
        found = []
        for name in sorted(path.stem for path in data("images/set12").glob("0[1-7]*.png")):
            clean = photograph(f"set12/{name}")
            seen = damaged(clean)
            local = tuned(gt.grid_graph(clean.shape), seen, clean, 0.52, tol=0.1)
            non_local = tuned(patches(local), seen, clean, 0.4, warm_start=local)
            found.append([snr(local, clean), snr(non_local, clean)])
            yield name[3:], *np.round(found[-1], 2), PUBLISHED.get(name, "")
        yield "mean", *np.mean(found, axis=0).round(2), ""

    table("Restoring within a budget, SNR in dB", ["image", "local", "non-local", "paper"], rows())


def projections():
    clean = photograph("set12/02_house")[64:192, 64:192]
    seen, grid = damaged(clean), gt.grid_graph(clean.shape)
    graphs = {"local": grid, "non-local": patches(restored(grid, seen, clean, 0.6).x)}

    def row(name, penalty):
        solve = partial(restored, graphs[name], seen, clean, 0.6, penalty=penalty)
        runs = [partial(solve, solver=solver) for solver in ("direct", "epigraphical")]
        counts = [run().n_iter for run in runs]
        cells = (f"{t:.2f} ({n})" for t, n in zip(race(*runs, repeats=1), counts, strict=True))
        return name, type(penalty).__name__, *cells

    rows = (row(name, penalty) for name in graphs for penalty in (ROF, gt.MaxTV("out")))
    header = ["graph", "penalty", "direct", "epigraphical"]
    table("Seconds (iterations) to tol=0.02 at 128²", header, rows)


def pyproximal_solvers(blurred, kernel, strength):
    """Its primal-dual solver from stock parts, and with a misfit written by hand for the FFT."""
    import pylops
    import pyproximal
    from scipy import fft

    shape, impulse = blurred.shape, np.eye(1, blurred.size).reshape(blurred.shape)
    gains = fft.rfft2(operators.Convolution(kernel, shape, "periodic") @ impulse)
    pull, power = gains.conj() * fft.rfft2(blurred) / strength, np.abs(gains) ** 2 / strength

    def filtering(factors):
        return lambda x: fft.irfft2(factors * fft.rfft2(x.reshape(shape))).ravel()

    class Misfit(pyproximal.ProxOperator):
        def __call__(self, x):
            return 0.0

        def prox(self, x, tau):
            return fft.irfft2(
                (fft.rfft2(x.reshape(shape)) + tau * pull) / (1 + tau * power)
            ).ravel()

    def solver(f, g, operator, square):
        run = partial(
            pyproximal.optimization.primaldual.PrimalDual, f, g, operator, blurred.ravel()
        )
        return lambda step, n, **more: run(step, 1 / (square * step), niter=n, **more)

    gradient, size = pylops.Gradient(shape, kind="forward", edge=False), blurred.size
    blur = pylops.FunctionOperator(filtering(gains), filtering(gains.conj()), size, size)
    parts = [pyproximal.L21(2), pyproximal.L2(b=blurred.ravel(), sigma=1 / strength)]
    stacked = pyproximal.VStack(parts, nn=[2 * size, size]), pylops.VStack([gradient, blur])
    stock = solver(pyproximal.Box(), *stacked, 8.1)
    return stock, solver(Misfit(), pyproximal.L21(2), gradient, 8)


def peers():
    clean, kernel, strength = photograph("set12/02_house"), np.ones((5, 5)) / 25, 0.7
    blur = operators.Convolution(kernel, clean.shape, "periodic")
    blurred, grid = np.random.default_rng(0).normal(blur @ clean, 5), gt.grid_graph(clean.shape)
    ours = partial(gt.restore, grid, gt.Observation(blurred, blur), strength, penalty=ROF)
    exact, theirs = ours(tol=1e-6).x.ravel(), pyproximal_solvers(blurred, kernel, strength)

    def stopped(_, n_iter):
        return ours(tol=0, max_iter=n_iter, callback=lambda result: result.n_iter == n_iter).x

    def errors(solver, step):
        found = []
        solver(step, 350, callback=lambda x: found.append(rms(x - exact)))
        return list(enumerate(found, start=1))

    curves = [{step: errors(solver, step) for step in (2, 4, 8)} for solver in theirs]
    counts = np.geomspace(8, 80, 20).astype(int).tolist()
    curves.append({None: [(n, rms(stopped(None, n).ravel() - exact)) for n in counts]})

    def row(target):
        best = [
            min((n, step) for step, curve in found.items() for n, error in curve if error <= target)
            for found in curves
        ]
        runs = [partial(f, step, n) for f, (n, step) in zip([*theirs, stopped], best, strict=True)]
        seconds = race(*runs, repeats=3)
        cells = [f"{t:.3f} ({n})" for t, (n, _) in zip(seconds, best, strict=True)]
        return target, *cells, " and ".join(f"{t / seconds[-1]:.1f}×" for t in seconds[:-1])

    header = ["RMS distance", "PyProximal, stock", "PyProximal, FFT prox", "restore", "speed-up"]
    table("TV deblurring at 256²: seconds (iterations)", header, map(row, [0.3, 0.1, 0.03]))


def main(wanted=()):
    for section in quality, projections, peers:
        if not wanted or section.__name__ in wanted:
            section()


if __name__ == "__main__":
    main(sys.argv[1:])
