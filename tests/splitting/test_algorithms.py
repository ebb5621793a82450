"""Every algorithm, on every problem that it accepts, against CVXPY."""

from functools import cache

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import graphtv as gt
from graphtv import prox, splitting
from graphtv.operators import Convolution, Gradient
from graphtv.splitting import LeastSquares, Term
from graphtv.tv._terms import TotalVariation
from tests.inverse.problems import solve

RNG = np.random.default_rng(0)
TALL, DATA, MIX = RNG.normal(size=(15, 12)), 3 * RNG.normal(size=15), RNG.normal(size=(4, 12))
RISES, BLUR = np.diff(np.eye(12), axis=0), Convolution([0.2, 0.6, 0.2], (12,))
FORWARD = [splitting.forward_backward, splitting.inertial_forward_backward]
GENERAL = [
    splitting.primal_dual,
    splitting.forward_backward_forward,
    splitting.projective_splitting,
]
ALL = [*FORWARD, splitting.douglas_rachford, splitting.ppxa, *GENERAL]


class Softplus:
    """A user's smooth function, with no prox."""

    lipschitz = 0.25

    def gradient(self, x):
        return 1 / (1 + np.exp(-x))


def fit(x):
    return cp.sum_squares(TALL @ x - DATA) / 2


def robust(use):
    return [Term(prox.Huber(1).shifted(DATA), TALL, use=use), Term(prox.Power(1), 10 * RISES)]


def robust_formula(x):
    return cp.sum(cp.huber(TALL @ x - DATA)) / 2 + 10 * cp.norm1(RISES @ x), []


# The terms, the same in CVXPY, and the algorithms that accept them.
PROBLEMS = {
    "smooth": ([LeastSquares(DATA, TALL)], lambda x: (fit(x), []), [*FORWARD, *ALL[3:]]),
    "lasso": (
        [2 * prox.Power(1), LeastSquares(DATA, TALL)],
        lambda x: (2 * cp.norm1(x) + fit(x), []),
        ALL,
    ),
    "logistic": (
        [Term(Softplus(), TALL), prox.Power(2) / 10, prox.Ball(0.3, 1)],
        lambda x: (cp.sum(cp.logistic(TALL @ x)) + cp.sum_squares(x) / 10, [cp.norm1(x) <= 0.3]),
        FORWARD + GENERAL,
    ),
    "robust-prox": (robust("prox"), robust_formula, ALL[3:]),
    "robust-gradient": (robust("gradient"), robust_formula, GENERAL),
    "constrained": (
        [
            LeastSquares(DATA, TALL),
            Term(prox.Ball(0.5), MIX),
            prox.Box(-0.4),
            prox.HalfSpace(1, -1),
        ],
        lambda x: (fit(x), [cp.norm(MIX @ x) <= 0.5, x >= -0.4, cp.sum(x) <= -1]),
        ALL[3:],
    ),
    "deblurring": (
        [Term(prox.Power(2).shifted(DATA[:12]), BLUR), Term(prox.Norm(blocks=0), Gradient((12,)))],
        lambda x: (cp.sum_squares(BLUR @ np.eye(12) @ x - DATA[:12]) + cp.norm1(RISES @ x), []),
        ALL[3:],
    ),
    "graph": (
        [
            TotalVariation(gt.grid_graph((12,)), gt.AnisotropicTV(), tol=1e-9),
            LeastSquares(DATA, TALL),
        ],
        lambda x: (cp.norm1(RISES @ x) + fit(x), []),
        ALL,
    ),
}


@cache
def minimizer(name):
    x = cp.Variable(12)
    solve(*PROBLEMS[name][1](x))
    return x.value


@pytest.mark.parametrize("algorithm", ALL)
@pytest.mark.parametrize("name", PROBLEMS)
def test_reaches_the_optimum_or_refuses(name, algorithm):
    terms, _, accepting = PROBLEMS[name]
    if algorithm not in accepting:
        with pytest.raises(ValueError, match="primal_dual"):
            algorithm(terms, np.zeros(12))
        return
    result = algorithm(terms, np.zeros(12), max_iter=5000)
    assert isinstance(result, gt.Result)
    assert result.residual <= 1e-6
    assert result.x == pytest.approx(minimizer(name), abs=3e-4)


@settings(max_examples=12, phases=[Phase.generate])
@given(st.integers(-6, 6), st.integers(-6, 6), st.sampled_from(ALL))
def test_steps_adapt_to_any_units(of_x, of_value, algorithm):
    terms = [10.0**of_value * term.dilated(10.0**of_x) for term in PROBLEMS["lasso"][0]]
    result = algorithm(terms, np.zeros(12), max_iter=5000)
    assert result.x / 10.0**of_x == pytest.approx(minimizer("lasso"), abs=1e-3)


@pytest.mark.parametrize(
    ("algorithm", "limit"), list(zip(FORWARD + GENERAL, [2, 1, 2, 1, 1], strict=True))
)
def test_steps_are_held_to_the_condition(algorithm, limit):
    terms = [2 * prox.Power(1), Term(LeastSquares(DATA, TALL), use="gradient")]
    limit /= np.linalg.norm(TALL, 2) ** 2
    x = algorithm(terms, np.zeros(12), step=0.9 * limit).x
    assert x == pytest.approx(minimizer("lasso"), abs=3e-4)
    with pytest.raises(ValueError, match="convergence needs"):
        algorithm(terms, np.zeros(12), step=1.01 * limit)


@pytest.mark.parametrize("algorithm", GENERAL[:2])
def test_dual_steps_too(algorithm):
    terms, start = PROBLEMS["deblurring"][0], np.zeros(12)  # the squared norms add up to 4.93
    for steps in {"step": 0.5, "dual_step": 0.4}, {"dual_step": 0.4}:
        assert algorithm(terms, start, **steps).x == pytest.approx(
            minimizer("deblurring"), abs=1e-3
        )
    with pytest.raises(ValueError, match="convergence needs"):
        algorithm(terms, start, step=0.5, dual_step=0.41)


@pytest.mark.parametrize("algorithm", ALL[3:])
def test_images_with_channels(algorithm):
    image = np.random.default_rng(1).normal(size=(4, 5, 4)).astype(np.float32)
    pixels = np.arange(20).reshape(4, 5, 1)
    terms = [LeastSquares(image), Term(0.3 * prox.Norm(blocks=pixels), Gradient((4, 5)))]
    exact = gt.denoise(
        gt.grid_graph((4, 5)), image.astype(float), 0.3, penalty=gt.IsotropicTV("out"), tol=1e-6
    )
    x = algorithm(terms, image).x
    assert x.dtype == np.float32
    assert x == pytest.approx(exact.x, abs=2e-3)


def test_stopping():
    terms, seen = PROBLEMS["lasso"][0], []
    with pytest.warns(gt.ConvergenceWarning, match="raise max_iter"):
        splitting.primal_dual(terms, np.zeros(12), max_iter=3, callback=seen.append)
    assert [(result.n_iter, result.converged) for result in seen] == [(n, False) for n in (1, 2, 3)]
    assert splitting.ppxa(terms, np.zeros(12), callback=lambda r: r.n_iter == 7).n_iter == 7


def test_a_lipschitz_without_a_gradient_leaves_the_prox():
    class Near:
        lipschitz = 1

        def prox(self, x, step):
            return (x + 3 * step) / (1 + step)

    assert splitting.forward_backward([Near(), prox.Huber(1)], [0]).x == pytest.approx([2])


def test_inconsistent_constraints_are_relaxed():
    constraints = [prox.Hyperplane(1, 30), Term(prox.Ball(0.1).shifted(5), MIX), prox.Ball(2)]
    losses = [prox.Huber(1), prox.Power(2), prox.Ball(0)]
    result = splitting.relax_feasibility(constraints, np.zeros(12), loss=losses, within=prox.Box(0))
    x = cp.Variable(12)
    gaps = cp.abs(cp.sum(x) - 30) / 12**0.5, cp.pos(cp.norm(MIX @ x - 5) - 0.1)
    solve(cp.huber(gaps[0]) / 2 + gaps[1] ** 2, [cp.norm(x) <= 2, x >= 0])
    assert result.x == pytest.approx(x.value, abs=1e-3)
    assert result.distances == pytest.approx([float(gap.value) for gap in gaps] + [0], abs=1e-3)


@pytest.mark.parametrize("algorithm", [*FORWARD, *ALL[3:]])
def test_consistent_constraints_are_met(algorithm):
    constraints = [prox.Hyperplane(1, 3), Term(prox.Box(1, 2), MIX)]
    result = splitting.relax_feasibility(
        constraints, np.zeros(12), algorithm=algorithm, max_iter=5000
    )
    assert result.distances.max() < 1e-5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Term(np.abs), "not a term"),
        (lambda: Term(prox.Norm), "not a term"),
        (lambda: Term(prox.Power(1), use="gradient"), "not smooth"),
        (lambda: Term(Softplus(), use="prox"), "has no prox"),
        (lambda: Term(prox.Function()), "no prox and no lipschitz"),
        (lambda: splitting.relax_feasibility([prox.Box()], [0], loss="huber"), "not a term"),
        (lambda: splitting.relax_feasibility([prox.Box()], [0], algorithm="ppxa"), "a function"),
        (lambda: splitting.primal_dual([], [0]), "terms is empty"),
        (lambda: splitting.primal_dual([prox.Box()], [np.nan]), r"start\[0\] is nan"),
        (lambda: splitting.primal_dual([Term(prox.Box(), TALL)], [0]), "pass shape"),
        (lambda: splitting.relax_feasibility([prox.Power(1)], [0]), "not a set"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
