"""The default solver of `restore`: Douglas-Rachford steps on the misfit and on the penalty.

The penalty's step is a few iterations of the compiled denoising kernel. The misfit's is exact
wherever a basis diagonalises it, or does once its masks are split off, so that the conditioning of
a blur does not slow the solver. Elsewhere it is a few steps of conjugate gradients.

Under the other losses, each operator's output is a variable of its own (Figueiredo and
Bioucas-Dias, 2010). One step takes the penalty and the losses, and the other links signal and
outputs.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from graphtv._inverse._certificate import unexplained
from graphtv._inverse._likelihood import Term
from graphtv.operators import DataTerm, Lifted, Quadratic
from graphtv.splitting import DouglasRachford
from graphtv.tv.engine import Certificate, Model, PenaltyProx, Problem, Run, Solver, Split, State

_RELAXATION = 1.75  # with more, the inexact steps can feed an oscillation
_FIRST_CG_STEPS, _MOST_CG_STEPS = 10, 320
_OUTPUT_RELAXATION = 1.7
_OUTPUT_SCALE = 2.0  # 1 to 3 did about equally well on simulated counts


class Alternation(Solver):
    _name = "auto"
    _cost = 30

    def _start(
        self, problem: Problem, model: Model, state: State, misfit: Quadratic | None = None
    ) -> Run:
        assert misfit is not None
        return _AlternationRun(problem, model, state, misfit.rescaled(state.x.dtype))


class _AlternatingSteps:
    """Runs and tunes the `_method` that a subclass builds around `_smooth`."""

    _method: DouglasRachford

    def __init__(self, problem: Problem, model: Model, state: State) -> None:
        self._smooth, self._cg_steps = PenaltyProx(problem, model, state), _FIRST_CG_STEPS
        self._n_iter = self._last_tuned = 0

    def advance(self, count: int) -> None:
        for _ in range(count):
            self._method.advance()
        self._n_iter += count

    def publish(self) -> None:
        """The state is this solver's own."""

    def adapt(self, certificate: Certificate, stalled: bool) -> None:
        if self._n_iter < 1.4 * self._last_tuned:  # too soon to tell what the last change did
            return
        self._last_tuned = self._n_iter
        if stalled:
            self._smooth.steady()
            self._cg_steps = min(2 * self._cg_steps, _MOST_CG_STEPS)
        elif certificate.edge_gap > 2 * certificate.node_gap:
            self._smooth.sharpen()
        self._method.rebalance()


class _AlternationRun(_AlternatingSteps):
    def __init__(self, problem: Problem, model: Model, state: State, misfit: Quadratic) -> None:
        super().__init__(problem, model, state)
        self._misfit, step = misfit, problem.strength
        self._fitted = x = problem.layout.unpack(state.x)
        is_warm = bool(state.flow.any())
        slope = _penalty_slope(problem, model, state, misfit, x) if is_warm else np.zeros_like(x)
        if misfit.spectrum.exact or not (lifted := Lifted(misfit, step)).is_exact:
            self._method = DouglasRachford(self._smooth, self._fit, x, slope, step, _RELAXATION)
            return

        # Each operator's output becomes a variable too, so that both steps are exact.
        def separate(point: NDArray, step: float) -> NDArray:
            x, *outputs = lifted.prox_misfit(point, step)
            return np.hstack([self._smooth(x, step), *outputs])

        x = lifted.lift(x)
        slope = np.hstack([slope, *lifted.slopes(x)]) if is_warm else np.zeros_like(x)
        self._method = DouglasRachford(
            separate, lambda point, _: lifted.project(point), x, slope, step, _RELAXATION
        )

    def _fit(self, point: NDArray, step: float) -> NDArray:
        self._fitted = self._misfit.approach_prox(point, step, self._fitted, self._cg_steps)
        return self._fitted


def _penalty_slope(
    problem: Problem, model: Model, state: State, misfit: Quadratic, x: NDArray
) -> NDArray:
    """The subgradient of the penalty and the bounds that a warm start implies."""
    split = Split(problem, model, state)
    gradient = misfit.gradient(x)
    free = unexplained(gradient + split.adjoint(split.start()[1]), x, problem.bounds)
    return (free - gradient).astype(x.dtype)


class LikelihoodRun(_AlternatingSteps):
    """It leaves the latest slope of each term's loss in `slopes`, for the certificate."""

    def __init__(
        self,
        terms: Sequence[Term],
        slopes: list[NDArray],
        shape: tuple[int, ...],
        problem: Problem,
        model: Model,
        state: State,
    ) -> None:
        super().__init__(problem, model, state)
        self._terms, self._slopes = terms, slopes
        self._linked = x = problem.layout.unpack(state.x)
        # Outputs are scaled as in `Lifted`, so that one step suits them and the signal.
        bends = [problem.strength * float(term.bends().max(initial=0)) or 1.0 for term in terms]
        gains = [term.operator.norm**2 for term in terms]
        self._scales = [
            _OUTPUT_SCALE * math.sqrt(b / math.sqrt(1 + b * g))
            for b, g in zip(bends, gains, strict=True)
        ]
        pairs = zip(terms, self._scales, strict=True)
        self._links = Quadratic(
            [DataTerm(t.operator, t.data, np.array(s * s)) for t, s in pairs], shape
        )
        self._cuts = np.cumsum([x.shape[1], *(term.data.shape[1] for term in terms[:-1])])
        x = self._lift(x)
        self._method = DouglasRachford(
            self._separate, self._project, x, 0 * x, problem.strength, _OUTPUT_RELAXATION
        )

    def _separate(self, point: NDArray, step: float) -> NDArray:
        x, *outputs = np.hsplit(point, self._cuts)
        parts = [self._smooth(x, step)]
        for index, (term, scale) in enumerate(zip(self._terms, self._scales, strict=True)):
            before = outputs[index] / scale + term.offset
            after = term.prox(before, step / scale**2)
            self._slopes[index] = (before - after) * (scale**2 / step)
            parts.append(scale * (after - term.offset))
        return np.hstack(parts)

    def _project(self, point: NDArray, _: float) -> NDArray:
        x, *outputs = np.hsplit(point, self._cuts)
        links, guess = self._links, self._linked
        b = x + links.adjoint([u / s for u, s in zip(outputs, self._scales, strict=True)])
        if links.spectrum.exact:
            self._linked = links.solve(b, 1.0, 0)
        else:
            self._linked = guess + links.solve(b - guess - links.gram(guess), 1.0, self._cg_steps)
        return self._lift(self._linked)

    def _lift(self, x: NDArray) -> NDArray:
        outputs = zip(self._scales, self._links.forward(x), strict=True)
        return np.hstack([x, *(scale * output for scale, output in outputs)])
