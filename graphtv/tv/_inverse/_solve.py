"""Running a solver of `restore`, under the loop that `denoise` uses."""

import math

from graphtv.operators._quadratic import Quadratic
from graphtv.tv._certificate import Certificate
from graphtv.tv._inverse._alternation import Alternation
from graphtv.tv._inverse._certificate import InverseCertifier
from graphtv.tv._packed import Model, State
from graphtv.tv._problem import Problem
from graphtv.tv._solve import Solve
from graphtv.tv._solvers._base import Run, Solver
from graphtv.tv._solvers._msfbf import MSFBF
from graphtv.tv._solvers._ppxa import PPXA

InverseSolver = Alternation | PPXA | MSFBF


class InverseSolve(Solve):
    """The problem's data are only a first guess: `misfit` stands in for its own."""

    def __init__(self, problem: Problem, solver: InverseSolver, misfit: Quadratic) -> None:
        super().__init__(problem, _WithMisfit(solver, misfit))
        self.certifier = InverseCertifier(problem, self._model, self._state, misfit)
        self._certify, self._checks_start = self.certifier, False

    def error_bound(self, certificate: Certificate) -> float | None:
        """On the RMS distance to the minimiser, in the user's units, by strong convexity."""
        curvature = self.certifier.dual.least_curvature
        if not (self.certifier.dual.exists and curvature):
            return None
        square = 2 * certificate.absolute_gap / (curvature * self.problem.data.size)
        return self.problem.unit * math.sqrt(square)


class _WithMisfit(Solver):
    _cost = Alternation._cost

    def __init__(self, solver: InverseSolver, misfit: Quadratic) -> None:
        self._solver, self._misfit = solver, misfit

    def _start(self, problem: Problem, model: Model, state: State) -> Run:
        return self._solver._start(problem, model, state, self._misfit)
