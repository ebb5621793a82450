"""Meeting a budget by a search for the strength at which `restore` spends it.

`restore` solves with the operators, where steps on the constraint could only follow their gradient.
Its dual bounds the constrained optimum at any strength. And a blend of two answers, one on each
side of the budget, is within it.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from numpy.typing import NDArray

from graphtv._base import Result, Status
from graphtv._inverse._budget import Budget
from graphtv._inverse._measurements import Measurements

_ROUNDS, _FIRST_ITERATIONS, _GROWTH = 14, 20, 1.4


class _Tried(NamedTuple):
    x: NDArray
    spent: float
    strength: float


def by_strength(
    solve: Callable[..., Result],
    measured: Measurements,
    rows_of: Callable[[Result], NDArray],
    budget: Budget,
    strength: float,
    tol: float,
    max_iter: int,
) -> Iterator[Status[Result]]:
    """It ends early if no strength spends the budget, or if `solve` has no gap."""
    misfit, tried, result = measured.misfit.rescaled(float), [], None
    lower, n_iter, enough = 0.0, 0, 0.0
    for number in range(_ROUNDS):
        count = min(round(_FIRST_ITERATIONS * _GROWTH**number), max_iter - n_iter)
        stop = partial(_is_done, count, enough)
        result = solve(strength, warm_start=result, tol=0, max_iter=count, callback=stop)
        if result.gap is None:
            return
        n_iter, x = n_iter + result.n_iter, rows_of(result)
        tried.append(last := _Tried(x, budget.variation(x), strength))
        total = misfit.value(x) + strength * last.spent
        lower = max(lower, (1 - result.gap) * total - strength * budget.amount)
        answer = min(map(budget.enforce, _candidates(tried, budget.amount)), key=misfit.value)
        upper = misfit.value(answer)
        gap, enough = max(1 - lower / upper, 0.0) if upper else 0.0, tol / 2 * upper / (total or 1)
        found = {"x": measured.present(answer), "n_iter": n_iter, "gap": gap, "error_bound": None}
        yield Status(n_iter, gap, partial(replace, result, **found, converged=gap <= tol))
        is_slack = number >= 4 and len({each.spent > budget.amount for each in tried}) == 1
        if n_iter >= max_iter or not last.spent or (is_slack and gap > 0.5):
            return
        strength = _next_strength(tried, budget.amount)


def _is_done(count: int, enough: float, result: Result) -> bool:
    return result.n_iter >= count or result.gap is None or result.gap <= enough


def _candidates(tried: list[_Tried], amount: float) -> Iterator[NDArray]:
    last = tried[-1]
    yield last.x
    for other in tried[-5:-1]:
        if (other.spent > amount) != (last.spent > amount):
            yield last.x + (amount - last.spent) / (other.spent - last.spent) * (other.x - last.x)


def _next_strength(tried: list[_Tried], amount: float) -> float:
    """By a secant between logarithms, and a little beyond, so that answers fall on both sides."""
    last, slope = tried[-1], 0.1
    for other in reversed(tried[:-1]):
        if abs(run := math.log(last.strength / other.strength)) > 0.05:
            slope = min(max(math.log(other.spent / last.spent) / run, 0.02), 2)
            break
    step = 1.1 * math.log(last.spent / amount) / slope
    return last.strength * math.exp(min(max(step, -2), 2))
