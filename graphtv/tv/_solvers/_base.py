"""What a solver must do."""

from abc import ABC, abstractmethod
from typing import ClassVar, Protocol

from graphtv.tv._certificate import Certificate
from graphtv.tv._packed import Model, State
from graphtv.tv._problem import Problem


class Run(Protocol):
    """A solver at work on one problem."""

    def advance(self, count: int) -> None:
        """Take `count` iterations."""

    def publish(self) -> None:
        """Leave the current answer in the state, to be certified."""

    def adapt(self, certificate: Certificate, stalled: bool) -> None:
        """Tune the steps, knowing how good the published answer is."""


class Solver(ABC):
    _name: ClassVar[str]
    # The time of an iteration, relative to the dual solver's.
    _cost: ClassVar[int]

    @abstractmethod
    def _start(self, problem: Problem, model: Model, state: State) -> Run:
        """Begin from `state`, or raise a ValueError if the problem is not one for this solver."""
