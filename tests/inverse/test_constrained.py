import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import graphtv as gt
from graphtv._inverse import _dual_bound as _repair
from graphtv.operators import _quadratic
from tests.inverse.problems import GRID, PROBLEMS, SHAPE, misfit, solve, variable, variation
from tests.tv.cases import noisy_step

PENALTIES = {
    "isotropic": gt.IsotropicTV(),
    "rof": gt.IsotropicTV("out"),
    "max": gt.MaxTV(),
    "max-out": gt.MaxTV("out"),
    "anisotropic": gt.AnisotropicTV(),
}


def spent(graph, penalty, x):
    return variation(graph, penalty, variable(graph, None, x)).value


def assert_optimal(name, penalty, budget=3, bounds=None):
    graph, seen = PROBLEMS[name]
    x = variable(graph, seen)
    limits = [] if bounds is None else [x >= bounds[0], x <= bounds[1]]
    optimum = solve(misfit(graph, seen, x), [variation(graph, penalty, x) <= budget, *limits])
    for solver in "direct", "epigraphical":
        stops, options = [], {"penalty": penalty, "bounds": bounds, "solver": solver}
        gt.restore_constrained(graph, seen, budget, tol=1e-6, callback=stops.append, **options)
        for stop in stops[0], stops[-1]:
            value = misfit(graph, seen, variable(graph, seen, stop.x)).value
            assert spent(graph, penalty, stop.x) <= budget
            assert stop.gap is None or 1 - optimum / value <= stop.gap + 1e-7
        assert value == pytest.approx(optimum, rel=1e-4 if stop.gap is None else 2e-6)
    return stop


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("name", ["periodic", "sparse"])
def test_matches_cvxpy(name, penalty):
    assert_optimal(name, PENALTIES[penalty])


@pytest.mark.parametrize("name", ["fusion", "mask", "masked-skew"])
def test_bounds(name):
    x = assert_optimal(name, gt.IsotropicTV("out"), bounds=(0.3, 0.9)).x
    assert 0.3 <= x.min() < x.max() <= 0.9


def test_methods_for_large_problems(monkeypatch):
    monkeypatch.setattr(_quadratic, "_LARGEST_DENSE", 0)
    monkeypatch.setattr(_repair, "_LARGEST_FACTORIZED", 0)
    assert assert_optimal("sparse", gt.MaxTV()).gap is None


def test_its_strength_gives_the_same_answer():
    graph, seen = PROBLEMS["fusion"]
    result = gt.restore_constrained(graph, seen, 8, tol=1e-8)
    twin = gt.restore(graph, seen, result.strength, penalty=gt.IsotropicTV(), tol=1e-9)
    assert result.x == pytest.approx(twin.x, abs=1e-3)


@given(st.floats(0, 0.95), st.sampled_from(list(PENALTIES)), st.sampled_from("fd"))
def test_a_share_of_the_reference_is_spent(share, name, dtype):
    signal, penalty = noisy_step(GRID).astype(dtype), PENALTIES[name]
    seen = gt.Observation(signal)
    x = gt.restore_constrained(GRID, seen, share, penalty=penalty, reference=signal).x
    assert x.dtype == dtype
    assert share - 0.01 <= spent(GRID, penalty, x) / spent(GRID, penalty, signal) <= share


@pytest.mark.parametrize("solver", ["direct", "epigraphical"])
def test_extreme_budgets(solver):
    signal = noisy_step(GRID).reshape(SHAPE)
    loose, none = (
        gt.restore_constrained(GRID, gt.Observation(signal), budget, solver=solver).x
        for budget in (1e9, 0)
    )
    assert loose == pytest.approx(signal, abs=1e-3)
    assert none == pytest.approx(np.full(SHAPE, signal.mean()), abs=1e-3)
    graph, seen = PROBLEMS["decimated"]  # which a loose budget fits exactly
    x = gt.restore_constrained(graph, seen, 1e3, solver=solver).x
    assert seen[0].operator @ x == pytest.approx(seen[0].data, abs=2e-3)


def test_refusals_and_warnings():
    graph, seen = PROBLEMS["reflected"]
    with pytest.raises(ValueError, match="pass IsotropicTV, MaxTV"):
        gt.restore_constrained(graph, seen, 1, penalty=gt.DCTV())
    with pytest.raises(ValueError, match="budget is -1"):
        gt.restore_constrained(graph, seen, -1)
    with pytest.raises(ValueError, match="reference has 3 channels but the observations have 1"):
        gt.restore_constrained(graph, seen, 0.5, reference=noisy_step(graph, 3))
    with pytest.raises(ValueError, match="no constant signal"):
        gt.restore_constrained(graph, seen, 1, bounds=(np.arange(24), np.arange(24)))
    with pytest.warns(gt.ConvergenceWarning, match="raise max_iter"):
        assert not gt.restore_constrained(graph, seen, 1, max_iter=1).converged
