"""What PPXA and M+SFBF share: the flows as plain arrays, and their way to and from the state."""

import numpy as np
from numpy.typing import NDArray

from graphtv.tv._kernels._exchange import export_flow, import_flow, import_signal
from graphtv.tv._kernels._packed import Model, State
from graphtv.tv._model._flows import Flows
from graphtv.tv._model._problem import Problem
from graphtv.tv._solvers._dual import recover_multipliers

SPLITS = "ends", "colors"


class Split(Flows):
    def __init__(self, problem: Problem, model: Model, state: State, split: str = "ends") -> None:
        super().__init__(problem.graph, problem.balls, problem.layout.root_unit, split)
        self._problem, self._model, self._state = problem, model, state
        # The misfit of denoising is x·(stiffness * x) / 2 - rhs·x, up to a constant.
        confidence = 1.0 if problem.confidence is None else problem.confidence
        self.stiffness = np.atleast_2d(confidence * np.ones(self.graph.n_nodes) / problem.strength)
        self.rhs = self.stiffness * problem.data

    def start(self) -> tuple[NDArray, NDArray]:
        """The signal and the flow that the state holds."""
        x = self._problem.layout.unpack(self._state.x)
        flow = np.hstack(list(export_flow(self._problem, self._state.flow)))
        return x.astype(np.float64), flow.astype(np.float64)

    def publish(self, x: NDArray, flow: NDArray) -> None:
        problem, model, state = self._problem, self._model, self._state
        import_signal(problem, model, state, x)
        import_flow(problem, model, state, np.array(np.hsplit(flow, self.flows_per_edge)))
        recover_multipliers(problem.layout, model, state)
