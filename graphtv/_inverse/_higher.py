"""`restore`, for a penalty of higher order: Douglas-Rachford steps, and a gap of their own."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, cg

from graphtv._base import Result, Status
from graphtv._inverse._measurements import Measurements
from graphtv.graph import Graph
from graphtv.operators import Quadratic
from graphtv.splitting import DouglasRachford
from graphtv.tv import Penalty
from graphtv.tv.engine import HigherProx

_RELAXATION, _CG_STEPS = 1.5, 10
_LEANING = 10.0  # how much more of a repair falls on the misfit than on the penalty's dual
_EXACT, _ROUGH, _MOST_REPAIR_STEPS = 1e-9, 1e-2, 2000


def higher_statuses(
    graph: Graph,
    penalty: Penalty,
    measured: Measurements,
    strength: float,
    start: NDArray,
    bounds: tuple[NDArray, NDArray] | None,
    tol: float,
    max_iter: int,
) -> Iterator[Status[Result]]:
    misfit = measured.misfit.rescaled(np.float64, weight=1 / strength)
    smooth = HigherProx(graph, penalty, start, bounds)
    fitted = x = start.astype(np.float64)

    def fit(point: NDArray, step: float) -> NDArray:
        nonlocal fitted
        return (fitted := misfit.approach_prox(point, step, fitted, _CG_STEPS))

    def result(x: NDArray, n_iter: int, gap: float, is_proved: bool) -> Result:
        return Result(
            x=measured.present(x),
            strength=strength,
            penalty=smooth.penalty,
            converged=gap <= tol,
            n_iter=n_iter,
            solver="auto",
            gap=gap if is_proved else None,
            error_bound=None,
        )

    method, n_iter = DouglasRachford(smooth, fit, x, 0 * x, smooth.usual_step, _RELAXATION), 0
    while True:
        for _ in range(count := min(max(n_iter // 3, 15), max_iter - n_iter)):
            method.advance()
        n_iter += count
        x = method.x.astype(measured.dtype).astype(np.float64)
        gap, is_proved = _gap(smooth, misfit, x, _ROUGH)[0], False
        if gap <= tol or n_iter == max_iter:
            gap, is_proved = _gap(smooth, misfit, x, _EXACT)
        answer = partial(result, x, n_iter, gap, is_proved)
        yield Status(n_iter, gap, answer, "gap" if is_proved else "residual")
        if n_iter == max_iter:
            return
        method.rebalance()


def _gap(smooth: HigherProx, misfit: Quadratic, x: NDArray, rtol: float) -> tuple[float, bool]:
    """It is an estimate, unless the repair is exact.

    The dual is the penalty's, with the misfit's gradient at a point near `x`. Least squares moves
    both until they balance each other and the bounds. Both are then scaled into its balls.
    """
    program, (z, y) = smooth.program, smooth.point()
    count, matrix, adjoint = len(program.data), program.matrix, program.adjoint
    z[:count] = program.to_standard(x)
    cost_unit = program.unit * program.matrix_unit

    def flat(rows: NDArray) -> NDArray:
        return np.pad(program.flatten(rows), (0, len(z) - count))

    push = adjoint @ y + flat(misfit.gradient(x)) / program.matrix_unit
    walls = np.where(push[:count] > 0, program.lower, program.upper)
    is_held = np.abs(walls - z[:count]) < 1e-6
    borne = np.pad(push[:count] * is_held, (0, len(z) - count))
    slack = borne[:count] @ np.where(is_held, z[:count] - walls, 0)
    weight = _LEANING * float(np.square(matrix.data).sum()) / len(z) / (misfit.lipschitz or 1)

    def multiply(v: NDArray) -> NDArray:
        return adjoint @ (matrix @ v) + weight * flat(misfit.gram(program.unflatten(v)))

    system = LinearOperator((len(z), len(z)), multiply, dtype=float)
    change, failed = cg(system, push - borne, rtol=rtol, maxiter=_MOST_REPAIR_STEPS)
    y, move = y - matrix @ change, -weight * program.matrix_unit * program.unflatten(change)
    scale, step = 1 / program.groups.norms(y).max(initial=1), flat(move) / program.unit
    attained = cost_unit * (y @ (matrix @ (z + step)) - borne @ step - slack)
    lower = (2 - scale) * scale * misfit.value(x + move) + scale * attained
    upper = misfit.value(x) + cost_unit * program.groups.norms(matrix @ z).sum()
    gap = min(max(1 - lower / upper, 0.0), 1.0) if upper else 0.0
    return float(gap), not failed
