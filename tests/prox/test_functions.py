"""One harness for every function and set: each is written out again in CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import fft, ndimage, sparse

import graphtv as gt
from graphtv import prox
from graphtv.operators import DCT, Convolution, Mask
from graphtv.splitting import Composition, LeastSquares
from graphtv.tv._terms import TotalVariation
from tests.inverse.problems import solve, variation

SHAPE, RNG = (3, 4), np.random.default_rng(0)
A, B = RNG.normal(size=(2, *SHAPE))
LABELS = np.array([[0, 0, 3, 1], [1, 1, 3, 0], [1, 4, 1, 1]])  # of unequal sizes; block 2 is empty
WIDE, KEEP, KERNEL = RNG.normal(size=(5, 12)), B > 0, RNG.random((2, 3))
FOURIER = fft.fftn(np.eye(12).reshape(12, *SHAPE), axes=(1, 2)).reshape(12, 12)
COSINES = fft.dctn(np.eye(12).reshape(12, *SHAPE), axes=(1, 2), norm="ortho").reshape(12, 12).T
BLUR = ndimage.convolve(np.eye(12).reshape(12, *SHAPE), KERNEL[None], mode="wrap").reshape(12, 12).T
KNOWN = np.isin(np.arange(12), [0, 1, 6]).reshape(SHAPE)


def flat(x):
    return cp.vec(x, order="C")


def blocks(x):
    return [flat(x)[np.flatnonzero(label == LABELS)] for label in (0, 1, 3, 4)]


def inside(*constraints):
    return cp.transforms.indicator(list(constraints))


def huber(x, width):
    return cp.sum(cp.huber(x, width)) / 2


def through(formula):
    """A function that is a minimum over a second variable."""
    return lambda x: formula(x, cp.Variable(x.shape))


def log_loss(x, size):
    return cp.sum(size - cp.log1p(size)) + inside(size >= 2 * cp.abs(x))


def phase(x):
    turned = (np.exp(-1j * np.angle(fft.fftn(A))).reshape(12, 1) * FOURIER)[KNOWN.ravel()]
    return inside(turned.real @ flat(x) >= 0, turned.imag.round(12) @ flat(x) == 0)


def coefficients(x):
    rows = FOURIER[KNOWN.ravel()]
    return inside(np.vstack([rows.real, rows.imag]).round(12) @ flat(x - A) == 0)


def epigraph(size):
    """Over the first 9 entries, in blocks of 1, 3 and 5, with 3 heights after them."""
    spans = list(enumerate([slice(0, 1), slice(1, 4), slice(4, 9)]))
    return lambda x: inside(*(size(flat(x)[span], k, span) <= flat(x)[9 + k] for k, span in spans))


class Flattened:
    """A set that is not a subclass, as a user's may not be."""

    def __init__(self, **options):
        self._set = prox.Epigraph(np.repeat([0, 1, 2], [1, 3, 5]), **options)

    def project(self, x):
        return self._set.project(x.ravel()).reshape(x.shape)


def own(**options):
    return gt.splitting.Term(Flattened(**options)).function


BOX, BALL, W = prox.Box(-0.5, A + 3), prox.Ball(1.5), np.linspace(0.5, 2, 9)
GRID = gt.grid_graph(SHAPE)
CASES = {
    **{
        f"power-{p}": (prox.Power(p), lambda x, p=p: cp.sum(cp.abs(x) ** p))
        for p in (1, 1.125, 4 / 3, 1.5, 2, 3, 4.5)
    },
    "huber": (prox.Huber(0.7), lambda x: huber(x, 0.7)),
    "log": (prox.LogLoss(2), through(log_loss)),
    "vapnik": (prox.Vapnik(0.4), lambda x: cp.sum_squares(cp.pos(cp.abs(x) - 0.4)) / 2),
    "vapnik-l1": (prox.Vapnik(0.4, prox.Power(1)), lambda x: cp.sum(cp.pos(cp.abs(x) - 0.4))),
    "norm": (prox.Norm(), lambda x: cp.norm(x, "fro")),
    "groups": (prox.Norm(blocks=LABELS), lambda x: sum(map(cp.norm, blocks(x)))),
    "rows-huber": (prox.Norm(prox.Huber(2), blocks=-1), lambda x: huber(cp.norm(x, 2, axis=1), 2)),
    "columns-max": (prox.Norm(blocks=0, norm=np.inf), lambda x: cp.sum(cp.max(cp.abs(x), axis=0))),
    "distance": (prox.Distance(BALL), lambda x: cp.pos(cp.norm(x, "fro") - 1.5)),
    "distance-huber": (
        prox.Distance(BOX, prox.Huber(1)),
        through(lambda x, z: huber(cp.norm(x - z, "fro"), 1) + inside(z >= -0.5, z <= A + 3)),
    ),
    "distance-vapnik-blocks": (
        prox.Distance(prox.Ball(1, blocks=LABELS), prox.Vapnik(0.3), blocks=LABELS),
        lambda x: sum(cp.pos(cp.norm(block) - 1.3) ** 2 / 2 for block in blocks(x)),
    ),
    "generalized-huber": (
        prox.GeneralizedHuber(BALL, 2),
        lambda x: 2 * huber(cp.norm(x, "fro"), 1.5),
    ),
    "generalized-huber-l1": (
        prox.GeneralizedHuber(prox.Power(1), 2),
        lambda x: cp.sum_squares(cp.pos(cp.abs(x) - 0.5)),
    ),
    "envelope": (
        prox.Norm(blocks=LABELS).envelope(0.5),
        through(lambda x, z: sum(map(cp.norm, blocks(z))) + cp.sum_squares(x - z)),
    ),
    "calculus": (3 * prox.Huber(1).dilated(2).shifted(A), lambda x: 3 * huber((x - A) / 2, 1)),
    "conjugate": (
        (2 * prox.Power(3).shifted(A)).conjugate(),
        lambda y: cp.sum(4 * (cp.abs(y) / 6) ** 1.5 + cp.multiply(A, y)),
    ),
    "support": (prox.Ball(2, 1).dilated(1.5).conjugate(), lambda y: 3 * cp.max(cp.abs(y))),
    "box-support": (prox.Box(-1, 2).conjugate(), lambda y: cp.sum(cp.maximum(-y, 2 * y))),
    "block-sum": (
        prox.BlockSum([(0, prox.Huber(1)), (np.s_[1:, 2], prox.Power(2))]),
        lambda x: huber(x[0], 1) + cp.sum_squares(x[1:, 2]),
    ),
    "box": (BOX, lambda x: inside(x >= -0.5, x <= A + 3)),
    **{
        f"ball-{p}": (prox.Ball(1.5, p), lambda x, p=p: inside(cp.norm(flat(x), p) <= 1.5))
        for p in (1, 2, np.inf)
    },
    "balls": (
        prox.Ball(1, 1, blocks=LABELS).shifted(B),
        lambda x: inside(*(cp.norm1(block) <= 1 for block in blocks(x - B))),
    ),
    **{
        f"mixed-{p}": (
            prox.MixedBall(2, LABELS, norm=p),
            lambda x, p=p: inside(sum(cp.norm(block, p) for block in blocks(x)) <= 2),
        )
        for p in (2, np.inf)
    },
    "half-space": (prox.HalfSpace(A, -1), lambda x: inside(cp.sum(cp.multiply(A, x)) <= -1)),
    "hyperplane": (prox.Hyperplane(1, 3), lambda x: inside(cp.sum(x) == 3)),
    "subspace": (
        prox.Subspace([A, B, A + B]),
        lambda x: inside(x == cp.Variable() * A + cp.Variable() * B),
    ),
    "coefficients": (prox.FourierCoefficients(fft.fftn(A), KNOWN), coefficients),
    "phase": (prox.FourierPhase(np.angle(fft.fftn(A)), KNOWN), phase),
    "epi-norm": (own(weights=W[:3]), epigraph(lambda y, k, _: W[k] * cp.norm(y))),
    "epi-max": (
        own(norm=np.inf, weights=W),
        epigraph(lambda y, _, span: cp.max(cp.multiply(W[span], cp.abs(y)))),
    ),
    "epi-power": (own(power=1.5, weights=2), epigraph(lambda y, *_: 2 * cp.norm(y) ** 1.5)),
    "epi-distance": (
        own(power=3, to=prox.Box(upper=-0.2)),
        epigraph(lambda y, *_: cp.norm(cp.pos(y + 0.2)) ** 3),
    ),
    "least-squares": (
        LeastSquares(W[:5], WIDE, confidence=W[4:]),
        lambda x: W[4:] @ cp.square(WIDE @ flat(x) - W[:5]) / 2,
    ),
    "least-squares-fft": (
        3 * LeastSquares(A, Convolution(KERNEL, SHAPE, "periodic")) + LeastSquares(B),
        lambda x: 1.5 * cp.sum_squares(BLUR @ flat(x) - A.ravel()) + cp.sum_squares(x - B) / 2,
    ),
    "least-squares-amg": (
        LeastSquares(W[:5], sparse.csr_array(WIDE), linear_solver="amg"),
        lambda x: cp.sum_squares(WIDE @ flat(x) - W[:5]) / 2,
    ),
    "basis": (Composition(prox.Huber(0.5), DCT(SHAPE)), lambda x: huber(COSINES @ flat(x), 0.5)),
    "frame": (Composition(prox.Norm(), 2 * Mask(KEEP)), lambda x: 2 * cp.norm(x[KEEP])),
    "graph": (
        TotalVariation(GRID, gt.DCTV(), tol=1e-11),
        lambda x: variation(GRID, gt.DCTV(), cp.reshape(x, (12, 1), order="C")),
    ),
}
SMOOTH = [name for name, (function, _) in CASES.items() if function.lipschitz is not None]
POINTS = arrays(float, SHAPE, elements=st.floats(-50, 50, width=16))


@pytest.mark.parametrize("name", CASES)
def test_prox_and_value(name):
    function, formula = CASES[name]
    for seed, (size, step) in enumerate([(2, 0.7), (0.3, 3)]):
        point, x = size * np.random.default_rng(seed).normal(size=SHAPE), cp.Variable(SHAPE)
        point.flags.writeable = False
        least = solve(step * formula(x) + cp.sum_squares(x - point) / 2)
        answer = function.prox(point, step)
        assert answer == pytest.approx(x.value, abs=2e-4)
        reached = step * function(answer) + np.sum((answer - point) ** 2) / 2
        assert reached == pytest.approx(least, abs=1e-6, rel=1e-6)


@pytest.mark.parametrize("name", SMOOTH)
def test_gradient(name):
    function, rng = CASES[name][0], np.random.default_rng(1)
    for size in 0.1, 1, 5:
        x, way = size * rng.normal(size=SHAPE), 1e-6 * rng.normal(size=SHAPE)
        slope = (function(x + way) - function(x - way)) / 2
        assert np.sum(function.gradient(x) * way) == pytest.approx(slope, rel=1e-5, abs=1e-12)
        change = np.linalg.norm(function.gradient(x + way) - function.gradient(x))
        assert change <= function.lipschitz * np.linalg.norm(way) * (1 + 1e-6)


@given(POINTS, POINTS, st.floats(1e-3, 1e3))
def test_every_prox_is_firmly_nonexpansive(x, y, step):
    for name in CASES.keys() - {"graph"}:
        move = CASES[name][0].prox(x, step) - CASES[name][0].prox(y, step)
        assert np.sum(move * (x - y - move)) >= -1e-7, name


def test_sets_know_their_outside():
    assert (BALL([3, 4]), BALL.distance([3, 4]), (2 * BALL)([1, 1])) == (np.inf, 3.5, 0)


def test_a_subclass_may_work_in_place():
    class Cube(prox.ConvexSet):
        def project(self, x):
            return x.clip(0, 1, out=x)

    class Sum(prox.Function):
        def prox(self, x, step=1.0):
            x -= step
            return x

    x = np.array([4.0, -4.0])
    assert Cube().distance(x) == prox.Distance(Cube())(x) == 5
    assert Sum().envelope().gradient(x).tolist() == [1, 1]
    assert Sum().conjugate().prox(x).tolist() == [1, 1]
    assert x.tolist() == [4, -4]
    assert gt.splitting.relax_feasibility([Cube(), prox.Box(5, 6)], [0]).x == pytest.approx([3])


def test_least_squares_of_a_large_operator():
    matrix = sparse.csr_array(RNG.random((300, 700)) * (RNG.random((300, 700)) < 0.02))
    data, x = RNG.normal(size=(300, 2)), RNG.normal(size=(700, 2))
    system = np.eye(700) + 5 * (matrix.T @ matrix).toarray()
    expected = np.linalg.solve(system, x + 5 * matrix.T @ data)
    assert LeastSquares(data, matrix).prox(x, 5) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: prox.Power(0.5), "pass 1 or more"),
        (lambda: prox.Power(1).gradient([1]), "not smooth"),
        (lambda: prox.Power(1).prox([1], 0), "step is 0"),
        (lambda: -1 * prox.Power(1), "factor is -1"),
        (lambda: prox.Box(2, 1), "must not exceed"),
        (lambda: BOX.project([1, 2]), "upper has shape"),
        (lambda: prox.Ball(1, 3), "norm is 3"),
        (lambda: prox.Norm(blocks=[0, -1]), "count from 0"),
        (lambda: prox.Norm(blocks=2)(A), "has 2 axes"),
        (lambda: prox.Norm(1), r"1 is not a term.*Power\(1\)"),
        (lambda: prox.Box([0, 0], [1, 1, 1]), "but upper has"),
        (lambda: prox.BlockSum([BALL, BOX]), "must be pairs"),
        (lambda: prox.BlockSum([(5, BALL)]).prox(A), "does not fit x"),
        (lambda: LeastSquares([1, 2], confidence=[1, 2, 3]), r"but data has \(2,\)"),
        (lambda: prox.Norm(blocks=[0, 1])(A), "blocks has shape"),
        (lambda: prox.Distance(prox.Power(1)), "not a set"),
        (lambda: prox.HalfSpace(0, 1), "not all 0"),
        (lambda: prox.Epigraph([0, 0]).project([1, 2]), "then 1 heights"),
        (lambda: prox.FourierPhase(A, LABELS), "must be booleans"),
        (lambda: prox.BlockSum([(0, BALL), (np.s_[:, 0], BALL)]).prox(A), "overlap"),
        (lambda: prox.LogLoss(1).conjugate()(A), "no known value"),
        (lambda: Composition(BALL, WIDE), "not a multiple of the identity"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError, NotImplementedError), match=message):
        call()
