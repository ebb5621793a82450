"""How near the optimum a restoration is: by a duality gap where one can be had, or by residuals."""

import math

import numpy as np
from numpy.typing import NDArray

from graphtv.operators._quadratic import Quadratic
from graphtv.tv._certificate import Certificate, Certifier
from graphtv.tv._exchange import export_flow
from graphtv.tv._flows import Flows
from graphtv.tv._inverse._repair import Repair
from graphtv.tv._packed import Model, State
from graphtv.tv._problem import Problem

# Without a repair the gap divides by the misfit's least curvature. Beyond this ratio to the
# greatest, it would lag far behind the true error.
_WORST_CONDITION = 1e4
_EPS = float(np.finfo(np.float64).eps)


class InverseCertifier(Certifier):
    """Where `has_gap` is False, a certificate's node gap is the relative residual instead."""

    def __init__(self, problem: Problem, model: Model, state: State, misfit: Quadratic) -> None:
        self._problem, self._misfit = problem, misfit
        # With x as its own data, the denoising certificate bounds the penalty alone.
        super().__init__(problem, model._replace(data=state.x))
        self._flows = Flows(problem.graph, problem.balls, problem.layout.root_unit)
        self._repair = Repair(self._flows, misfit, is_bounded=problem.bounds is not None)
        _, values, exact = misfit.spectrum
        self.least_curvature = float(values.min()) if exact else 0.0
        self._is_well_posed = self.least_curvature * _WORST_CONDITION > values.max()
        self.has_gap = self._is_well_posed or self._repair.is_possible
        self._share = 1e-3 * float(values.max()) or 1.0

    def __call__(self, state: State) -> Certificate:
        problem, misfit = self._problem, self._misfit
        penalty, edge_gap, _, _ = super().__call__(state)
        x = problem.layout.unpack(state.x).astype(np.float64)
        flow = np.hstack(list(export_flow(problem, state.flow, self.shrinks)))
        residuals = misfit.residuals(x)
        upper = penalty + float(misfit.dot(residuals, residuals).sum()) / 2
        if upper <= self._rounding(x, state.x.dtype):
            return Certificate(0.0, 0.0, 0.0, 0.0)
        slope, push = misfit.adjoint(residuals), self._flows.adjoint(flow)
        remainder = unexplained(slope + push, x, problem.bounds)
        if not self.has_gap:
            scale = max(np.square(slope).sum(), np.square(push).sum())
            residual = math.sqrt(np.square(remainder).sum() / scale) if scale else 0.0
            return Certificate(upper, edge_gap, upper * residual, 0.0)

        node_gap = math.inf
        if self._is_well_posed:
            basis, values, _ = misfit.spectrum
            node_gap = float(np.sum(remainder * basis.filter(remainder, 1 / values))) / 2
        if self._repair.is_possible and node_gap > edge_gap:
            lower = self._lower_bound(x, residuals, flow, remainder)
            node_gap = min(node_gap, upper - lower - edge_gap)
        return Certificate(upper, edge_gap, node_gap, 0.0)

    def _rounding(self, x: NDArray, dtype: np.dtype) -> float:
        """An objective that rounding x could account for. The optimum is not below 0."""
        error = 4 * float(np.finfo(dtype).eps) * np.abs(x)
        largest = float(self._misfit.spectrum.values.max())
        return float(error.sum() * (dtype == np.float64) + largest * np.square(error).sum())

    def _lower_bound(
        self, x: NDArray, residuals: list[NDArray], flow: NDArray, remainder: NDArray
    ) -> float:
        misfit, rises, best = self._misfit, self._flows.gradient(x), 0.0
        for _ in range(3):
            y, fitted, change = self._repair(residuals, flow, remainder, self._share)
            # The dual's value at t times this point is linear * t - square * t² / 2.
            attained = float(np.sum(fitted * rises))
            linear = float(misfit.dot(y, residuals).sum()) + attained
            square = float(misfit.dot(y, y).sum())
            square += self._problem.balls.huber * float(np.square(fitted).sum())
            excess = max(self._flows.gauge(fitted), 1.0)
            t = min(max(linear, 0) / square, 1 / excess) if square else 1 / excess
            best = max(best, t * (linear - t * square / 2))
            # The best share is the one at which the two costs of the repair rise alike.
            loss = (excess - 1) * abs(attained)
            factor = min(max(change / (loss * self._share), 1e-3), 1e3) if loss else 10.0
            largest = float(misfit.spectrum.values.max()) or 1.0
            self._share = min(max(self._share * factor, _EPS * largest), largest)
            if 0.3 < factor < 3 or not loss:
                break
        return best


def unexplained(slope: NDArray, x: NDArray, bounds: tuple[NDArray, NDArray] | None) -> NDArray:
    """The part of a slope that no bound holds back."""
    if bounds is None:
        return slope
    return np.where(np.where(slope > 0, x <= bounds[0], x >= bounds[1]), 0, slope)
