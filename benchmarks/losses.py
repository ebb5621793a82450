"""Other losses, the automatic strength under other noise, and deblurring photon counts."""

import sys
import warnings
from functools import cache, partial

import cvxpy as cp
import numpy as np
from harness import ROOT, race, rms, table
from scipy import ndimage, signal, special
from skimage import data

import graphtv as gt

sys.path.insert(0, str(ROOT))
from tests.tuning.test_thinning import empirical_bayes
from tests.tv.oracle import gradient_matrix, loss_term

# From a field between 0 and 1: the readings, the truth, and the loss that suits them.
NOISES = {
    "counts of 0.15 to 0.75": lambda r, t: (r.poisson(m := 0.15 + 0.6 * t), m, "poisson"),
    "counts of 5 to 100": lambda r, t: (r.poisson(m := 5 + 95 * t), m, "poisson"),
    "yes or no": lambda r, t: (r.random(t.shape) < (m := 0.1 + 0.8 * t), m, "binomial"),
    "rounded, noise 0.3": lambda r, t: (np.round(r.normal(t, 0.3)), t, None),
    "Student's t, 3 degrees": lambda r, t: (t + 0.2 * r.standard_t(3, t.shape), t, "absolute"),
    "Gaussian": lambda r, t: (r.normal(t, 0.2), t, None),
    "Gaussian, 97% missing": lambda r, t: (
        np.where(r.random(t.shape) < 0.97, np.nan, r.normal(t, 0.2)),
        t,
        None,
    ),
}


def scenes():
    points = np.random.default_rng(5).random((3000, 2))
    scattered, (x, y) = gt.knn_graph(points), points.T
    rows, columns = np.indices((55, 55)).reshape(2, -1)
    yield scattered, 1.0 * (np.hypot(x - 0.4, y - 0.55) < 0.3)
    yield scattered, 0.5 + 0.5 * np.sin(6 * x + 1) * np.cos(4 * y)
    yield gt.grid_graph((55, 55)), (3 * (rows // 19) + columns // 14) % 5 / 4


def over_the_best(graph, readings, truth, loss, steps=3):
    """`steps` counts the strengths that are tried for each doubling."""
    chosen = gt.denoise(graph, readings, loss=loss)

    @cache
    def error(step):
        strength = chosen.strength * 2 ** (step / steps)
        return rms(gt.denoise(graph, readings, strength, loss=loss).x - truth)

    best = min(range(-6, 7, 3), key=error)
    return error(0) / min(map(error, range(best - 2, best + 3))), error(0)


def automatic_strengths():
    for name, noise in NOISES.items():
        cases = [(graph, *noise(np.random.default_rng(6), field)) for graph, field in scenes()]
        for loss in filter(None, ["squared", cases[0][-1]]):
            found = [over_the_best(*case[:-1], loss) for case in cases]
            yield name, loss, *(f"{ratio:.2f} ({error:.3g})" for ratio, error in found)


def map_of_rates(kind, rng):
    """A graph of 100 counties, their populations and their true rates."""
    places, people = rng.random((100, 2)), rng.lognormal(8.4, 1, 100)
    rates = 1e-3 * np.exp(0.5 * np.sin(5 * places[:, 0]) + rng.normal(0, 0.15, 100))
    if kind == "a trend, and a city at 10 times the rate":
        people[0], rates[0] = 1e5, 1e-2
    elif kind == "a cluster":
        rates = 1e-3 * (1 + 3 * (np.hypot(*(places - 0.4).T) < 0.25))
    elif kind == "no pattern in space":
        rates = 1e-3 * rng.lognormal(0, 0.5, 100)
    return gt.knn_graph(places, 5, weighted=False), people, rates


def against_empirical_bayes():
    kinds = (
        "a trend",
        "a trend, and a city at 10 times the rate",
        "a cluster",
        "no pattern in space",
    )
    for kind in kinds:
        ratios, zeros = [], 0
        for rng in map(np.random.default_rng, range(500, 520)):
            graph, people, rates = map_of_rates(kind, rng)
            cases, later = rng.poisson(people * rates), rng.poisson(people * rates, (50, 100))
            x = gt.denoise(graph, cases / people, loss="poisson", confidence=people).x
            fits = x.clip(1e-12), empirical_bayes(cases, people)
            ours, theirs = (special.kl_div(later, people * fit).sum() for fit in fits)
            ratios.append(ours / theirs)
            zeros += np.count_nonzero(x < 1e-6)
        yield kind, f"{np.mean(ratios):.2f}", f"{max(ratios):.2f}", zeros


def large_grids():
    rows, columns = np.indices((707, 707)) / 707
    depths = np.indices((80, 80, 80)) / 80
    fields = {
        "a disc": 1.0 * (np.hypot(rows - 0.45, columns - 0.6) < 0.25),
        "a small disc": 1.0 * (np.hypot(rows - 0.7, columns - 0.2) < 0.05),
        "waves": np.sin(7 * rows) * np.cos(4 * columns),
        "a photograph": np.pad(data.coins(), [(0, 404), (0, 323)], "reflect") / 255,
        "a ball in a volume": 1.0 * (np.linalg.norm(depths - 0.45, axis=0) < 0.3),
        "a line of 1,000 steps": np.repeat(np.random.default_rng(0).normal(size=1000), 500),
    }
    for name, field in fields.items():
        grid, cells = gt.grid_graph(field.shape), []
        for deviation in 0.05, 0.3:
            noisy = np.random.default_rng(7).normal(field, deviation)
            solve = partial(gt.denoise, grid, noisy)
            seconds = race(solve, partial(solve, solve().strength), repeats=3)
            error = over_the_best(grid, noisy, field, "squared", steps=6)[0]
            cells += [f"{error:.3f}", f"{seconds[0] / seconds[1]:.1f}"]
        yield name, *cells


def against_clarabel():
    graph, field = next(scenes())
    rng, penalty = np.random.default_rng(6), gt.AnisotropicTV()
    confidence = rng.uniform(0.5, 2, graph.n_nodes)  # so that one minimiser is the best
    for name, strength in (
        ("Student's t, 3 degrees", 0.4),
        ("counts of 5 to 100", 0.05),
        ("yes or no", 1),
    ):
        readings, _, loss = NOISES[name](rng, field)
        x = cp.Variable(graph.n_nodes)
        misfit = loss_term(loss, x, 1.0 * readings, confidence) / strength
        domain = {"poisson": [x >= 0], "binomial": [x >= 0, x <= 1]}.get(loss, [])
        problem = cp.Problem(cp.Minimize(misfit + cp.norm1(gradient_matrix(graph) @ x)), domain)
        problem.solve(cp.CLARABEL)
        seconds = problem.solver_stats.solve_time
        problem.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
        ours = partial(gt.denoise, graph, readings, strength, penalty=penalty, loss=loss)
        usual, tight = (partial(ours, confidence=confidence, tol=tol) for tol in (1e-3, 1e-8))
        distance = np.abs(tight().x - x.value).max() / np.ptp(1.0 * readings)
        times = *race(usual, tight, repeats=2), seconds
        yield loss, *(f"{1000 * time:.0f}" for time in times), f"{distance:.0e}"


def psnr(estimate, truth):
    return 20 * np.log10(np.ptp(truth) / rms(estimate - truth))


def richardson_lucy(counts, psf):
    padded = np.pad(counts, 16, "symmetric")
    x = np.ones(padded.shape)
    for _ in range(200):
        x = x * signal.fftconvolve(
            padded / signal.fftconvolve(x, psf, "same").clip(1e-9), psf, "same"
        )
        yield x[16:-16, 16:-16]


def spots():
    psf = np.exp(-np.square(np.mgrid[-10:11, -10:11] / 1.8).sum(axis=0) / 2)
    psf /= psf.sum()
    for widths, peak, ground in [
        ([1], 600, 1),
        ([1], 100, 0.1),
        ([1], 3000, 10),
        ([1], 50, 2),
        ([1.5], 600, 1),
        ([0.6], 600, 1),
        ([0.8, 2], 600, 1),
    ]:
        scores = []
        for rng in map(np.random.default_rng, range(100, 103)):
            truth = np.full((112, 112), float(ground))
            for width in widths:
                points, count = np.zeros(truth.shape), 30 // len(widths)
                points[tuple(rng.integers(112, size=(2, count)))] = rng.uniform(0.3, 1, count)
                truth += ndimage.gaussian_filter(points, width) * (2 * np.pi * width**2 * peak)
            counts = 1.0 * rng.poisson(ndimage.convolve(truth, psf))
            sharp = gt.image.deblur(counts, psf)
            theirs = max(psnr(x, truth) for x in richardson_lucy(counts, psf))
            scores.append([psnr(counts, truth), theirs, psnr(sharp, truth), sharp.min()])
        _, theirs, ours, least = np.transpose(scores)
        means = (f"{score:.1f}" for score in np.mean(scores, axis=0)[:3])
        wins = f"{np.sum(ours > theirs)} of 3"
        yield " and ".join(map(str, widths)), peak, ground, *means, wins, f"{least.min():.2g}"


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "only .* nodes have a reading|Solution may be inaccurate")
    table(
        "The automatic strength: its error over the best strength's (and the RMS error)",
        ["readings", "loss", "disc, scattered", "waves, scattered", "blocks, grid"],
        automatic_strengths(),
    )
    table(
        "Maps of rates: the next period's deviance, over that of empirical Bayes",
        ["rates", "mean", "worst", "rates of 0"],
        against_empirical_bayes(),
    )
    table(
        "Half a million nodes: the error over the best strength's, and the time in solves",
        ["signal", "error, noise 0.05", "solves", "error, noise 0.3", "solves"],
        large_grids(),
    )
    table(
        "Against Clarabel: milliseconds",
        ["loss", "`tol=1e-3`", "`tol=1e-8`", "Clarabel", "largest difference, over the range"],
        against_clarabel(),
    )
    table(
        "Deblurring spots: PSNR in dB",
        ["width", "peak", "ground", "counts", "Richardson-Lucy", "`deblur`", "wins", "least value"],
        spots(),
    )
