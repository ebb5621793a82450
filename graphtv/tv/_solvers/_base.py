"""What a solver must do."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple, Protocol

from graphtv.tv._certify._certificate import Certificate
from graphtv.tv._kernels._packed import Model, State
from graphtv.tv._model._problem import Problem


class Run(Protocol):
    """A solver at work on one problem."""

    def advance(self, count: int) -> int | None:
        """Take `count` iterations. A direct method that has finished says how many it took."""

    def publish(self) -> None:
        """Leave the current answer in the state, to be certified."""

    def adapt(self, certificate: Certificate, stalled: bool) -> None:
        """Tune the steps, knowing how good the published answer is."""


class Method(NamedTuple):
    """A `Solver` as the package sees it. Solvers are public, so their own members are private."""

    name: str
    cost: int
    first_check: int
    start: Callable[..., Run]
    objection: Callable[[Problem], str | None]
    checks_start: bool  # whether to certify the starting point too


def method_of(solver: "Solver") -> Method:
    return solver._method()  # noqa: SLF001


class Solver(ABC):
    _name: ClassVar[str]
    # The time of an iteration, relative to the dual solver's.
    _cost: ClassVar[int]
    _first_check: ClassVar[int] = 12  # iterations before the first certificate

    @abstractmethod
    def _start(self, problem: Problem, model: Model, state: State) -> Run:
        """Begin from `state`, or raise a ValueError if the problem is not one for this solver."""

    def _method(self) -> Method:
        is_dear = self._cost > 1  # a certificate is cheap, next to such an iteration
        return Method(
            self._name, self._cost, self._first_check, self._start, self._objection, is_dear
        )

    def _objection(self, problem: Problem) -> str | None:
        """What this solver cannot do that the problem needs, to follow "cannot"."""
        if problem.balls.owners == "squares":
            return "take SquaresTV"
        if problem.balls.limits is not None or problem.l1 is not None:
            return "take rise, fall or l1"
        return loss_objection(problem)


def loss_objection(problem: Problem) -> str | None:
    """Only the dual solver takes a loss other than the squared one."""
    return None if problem.loss.is_squared else f'take loss="{problem.loss.name}"'
