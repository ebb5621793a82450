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
    def tuned(graph, seen, clean, share, start=None):
        """The better of two budgets: the paper tuned its own against the truth too."""
        answers = (
            restored(graph, seen, clean, share + more, warm_start=start).x for more in (0, 0.1)
        )
        return max(answers, key=lambda x: snr(x, clean))

    def scores(name):
        clean = photograph(f"set12/{name}")
        seen = damaged(clean)
        local = tuned(gt.grid_graph(clean.shape), seen, clean, 0.52)
        return snr(local, clean), snr(tuned(patches(local), seen, clean, 0.4, local), clean)

    names = sorted(path.stem for path in data("images/set12").glob("0[1-7]*.png"))
    found = {name: scores(name) for name in names}
    found["   mean"] = np.mean(list(found.values()), axis=0)
    rows = [
        (name[3:], f"{a:.2f}", f"{b:.2f}", f"{b - a:+.2f}", PUBLISHED.get(name, ""))
        for name, (a, b) in found.items()
    ]
    table(
        "Restoring within a budget, SNR in dB",
        ["image", "local", "non-local", "gain", "paper"],
        rows,
    )


def projections():
    clean = photograph("set12/02_house")[64:192, 64:192]
    seen, grid = damaged(clean), gt.grid_graph(clean.shape)
    graphs = {"local": grid, "non-local": patches(restored(grid, seen, clean, 0.6).x)}

    def row(name, penalty):
        solve = partial(restored, graphs[name], seen, clean, 0.6, penalty=penalty)
        runs = [partial(solve, method=method) for method in ("direct", "epigraphical")]
        counts = [run().n_iter for run in runs]
        cells = (f"{t:.2f} ({n})" for t, n in zip(race(*runs, repeats=1), counts, strict=True))
        return name, type(penalty).__name__, *cells

    rows = (row(name, penalty) for name in graphs for penalty in (ROF, gt.MaxTV("out")))
    header = ["graph", "penalty", "direct", "epigraphical"]
    table("Seconds (iterations) to tol=0.02 at 128²", header, rows)


def pyproximal_solver(blurred, kernel, strength):
    """Its fastest set-up here: the misfit by its exact prox through the FFT, on flat arrays."""
    import pylops
    import pyproximal
    from scipy import fft

    shape, impulse = blurred.shape, np.eye(1, blurred.size).reshape(blurred.shape)
    gains = fft.rfft2(operators.Convolution(kernel, shape, "periodic") @ impulse)
    pull, power = gains.conj() * fft.rfft2(blurred) / strength, np.abs(gains) ** 2 / strength

    class Misfit(pyproximal.ProxOperator):
        def __call__(self, x):
            return 0.0

        def prox(self, x, tau):
            return fft.irfft2(
                (fft.rfft2(x.reshape(shape)) + tau * pull) / (1 + tau * power)
            ).ravel()

    gradient = pylops.Gradient(shape, kind="forward", edge=False)
    return lambda step, n_iter, callback=None: pyproximal.optimization.primaldual.PrimalDual(
        Misfit(),
        pyproximal.L21(2),
        gradient,
        blurred.ravel(),
        step,
        1 / (8 * step),
        niter=n_iter,
        callback=callback,
    )


def peers():
    clean, kernel, strength = photograph("set12/02_house"), np.ones((5, 5)) / 25, 0.7
    blur = operators.Convolution(kernel, clean.shape, "periodic")
    blurred, grid = np.random.default_rng(0).normal(blur @ clean, 5), gt.grid_graph(clean.shape)
    ours = partial(gt.restore, grid, gt.Observation(blurred, blur), strength, penalty=ROF)
    exact, theirs = ours(tol=1e-7).x, pyproximal_solver(blurred, kernel, strength)

    def errors(step):
        found = []
        theirs(step, 500, lambda x: found.append(rms(x - exact.ravel())))
        return np.array(found)

    def stopped_at(n_iter):
        return ours(tol=0, max_iter=n_iter, callback=lambda result: result.n_iter == n_iter).x

    curves = {step: errors(step) for step in (0.5, 1, 2, 4)}

    def row(target):
        count, step = min(
            (np.argmax(c <= target) + 1, s) for s, c in curves.items() if c[-1] <= target
        )
        own = next(
            n
            for n in np.geomspace(4, 400, 40).astype(int).tolist()
            if rms(stopped_at(n) - exact) <= target
        )
        slow, fast = race(partial(theirs, step, count), partial(stopped_at, own), repeats=3)
        return (
            target,
            f"{slow:.3f} ({count}, step {step})",
            f"{fast:.3f} ({own})",
            f"{slow / fast:.1f}×",
        )

    header = ["RMS distance to the minimiser", "PyProximal", "restore", "speed-up"]
    table("TV deblurring at 256²: seconds (iterations)", header, map(row, [0.3, 0.1, 0.03]))


def main(wanted=()):
    for section in quality, projections, peers:
        if not wanted or section.__name__ in wanted:
            section()


if __name__ == "__main__":
    main(sys.argv[1:])
