"""How near the optimum a restoration is: by a duality gap where one can be had, or by residuals.

The misfit *pulls* on the signal, and the flow *pushes*. At the optimum the two cancel, except where
a bound bears the difference.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv._inverse._dual_bound import DualBound
from graphtv.operators import Quadratic
from graphtv.tv.engine import Certificate, Certifier, Flows, Model, Problem, State, export_flow


class Forces(NamedTuple):
    """A signal and a feasible flow, and what a certifier has found of them so far."""

    x: NDArray
    flow: NDArray
    misfit: float
    upper: float  # the misfit plus the penalty
    edge_gap: float
    pull: NDArray
    push: NDArray
    remainder: NDArray  # the part of their sum that no bound bears


class InverseCertifier(Certifier, ABC):
    """Unless it `has_gap`, a certificate's node gap is the relative residual instead."""

    has_gap: bool
    least_curvature = 0.0  # of the misfit, where that is known

    def __init__(self, problem: Problem, model: Model) -> None:
        super().__init__(problem, model)
        self._problem = problem
        self._flows = Flows(problem.graph, problem.balls, problem.layout.root_unit)

    def __call__(self, state: State) -> Certificate:
        problem = self._problem
        # With x as its own data, the denoising certificate bounds the penalty alone.
        self._model = self._model._replace(data=state.x)
        penalty, edge_gap, _, _ = super().__call__(state)
        x = problem.layout.unpack(state.x).astype(np.float64)
        misfit, pull = self._misfit_and_pull(x)
        if (upper := penalty + misfit) <= self._rounding(x, state.x.dtype):
            return Certificate(0.0, 0.0, 0.0, 0.0)
        flow = np.hstack(list(export_flow(problem, state.flow, self.shrinks)))
        push = self._flows.adjoint(flow)
        remainder = unexplained(pull + push, x, problem.bounds)
        forces = Forces(x, flow, misfit, upper, edge_gap, pull, push, remainder)
        if self.has_gap:
            return Certificate(upper, edge_gap, self._node_gap(forces), 0.0)
        scale = max(np.square(pull).sum(), np.square(push).sum())
        residual = math.sqrt(np.square(remainder).sum() / scale) if scale else 0.0
        return Certificate(upper, edge_gap, self._slack(forces) + upper * residual, 0.0)

    def error_bound(self, certificate: Certificate) -> float | None:
        """On the RMS distance to the minimiser, in the user's units, by strong convexity."""
        if not (self.has_gap and self.least_curvature):
            return None
        square = 2 * certificate.absolute_gap / (self.least_curvature * self._problem.data.size)
        return self._problem.unit * math.sqrt(square)

    @abstractmethod
    def _misfit_and_pull(self, x: NDArray) -> tuple[float, NDArray]: ...

    @abstractmethod
    def _rounding(self, x: NDArray, dtype: np.dtype) -> float:
        """An objective that rounding could account for. The optimum is not below 0."""

    @abstractmethod
    def _node_gap(self, forces: Forces) -> float: ...

    def _slack(self, forces: Forces) -> float:
        """How far the pull is from being the misfit's gradient."""
        return 0.0


class SquaredCertifier(InverseCertifier):
    def __init__(self, misfit: Quadratic, problem: Problem, model: Model) -> None:
        super().__init__(problem, model)
        self._misfit = misfit
        self._dual = DualBound(self._flows, misfit, is_bounded=problem.bounds is not None)
        self.has_gap, self.least_curvature = self._dual.exists, self._dual.least_curvature

    def _misfit_and_pull(self, x: NDArray) -> tuple[float, NDArray]:
        return value_and_gradient(self._misfit, x)

    def _node_gap(self, forces: Forces) -> float:
        x, flow, misfit, upper, edge_gap, pull, _, remainder = forces
        node_gap = self._dual.cost_of(remainder)
        if node_gap <= edge_gap:
            return node_gap
        lower = self._dual.repaired(x, misfit, pull, flow, remainder)
        return min(node_gap, upper - lower - edge_gap)

    def _rounding(self, x: NDArray, dtype: np.dtype) -> float:
        error = 4 * float(np.finfo(dtype).eps) * np.abs(x)
        if (np.ptp(x, axis=1) > 8 * error.max(axis=1)).any() and dtype != np.float64:
            return 0.0  # under a large offset, rounding could account for real detail
        largest = float(self._misfit.spectrum.values.max())
        return float(error.sum() * (dtype == np.float64) + largest * np.square(error).sum())


def value_and_gradient(misfit: Quadratic, x: NDArray) -> tuple[float, NDArray]:
    residuals = misfit.residuals(x)
    return float(misfit.dot(residuals, residuals).sum()) / 2, misfit.adjoint(residuals)


def unexplained(slope: NDArray, x: NDArray, bounds: tuple[NDArray, NDArray] | None) -> NDArray:
    """The part of a slope that no bound holds back."""
    if bounds is None:
        return slope
    return np.where(np.where(slope > 0, x <= bounds[0], x >= bounds[1]), 0, slope)
