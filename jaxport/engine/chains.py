"""What the engine asks of a chain, and the part of the array program that leads from a window to the next."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from jaxtyping import Array, Bool, Int

from jaxport.engine.checkpoint import Arrays
from jaxport.engine.finishing import Finished, Populations, finish_on_device
from jaxport.engine.inputs import Inheritance, Recipe, Window
from jaxport.engine.problem import PortfolioProblem
from jaxport.engine.program import over_jobs
from jaxport.engine.staging import in_32_bits
from jaxport.kernels.random import Key

Picks = dict[str, Array]  # each with a leading axis of one job's picks


class Carry(NamedTuple):
    """What a job carries from window to window, in float64. The `books` are the chain's own affair."""

    inherited: Inheritance
    books: Any


class Links(Protocol):
    """Traced for one job, in float64.

    In any process, its `repr` must tell its `choose` from all others, and its class its `hand_over`.
    """

    def choose(
        self, problem: PortfolioProblem, final: Finished, books: Any, strategy: Int[Array, ""], terms: Any
    ) -> tuple[Picks, Bool[Array, " picks"]]:
        """With the picks that need a solver."""

    def hand_over(
        self, final: Finished, picks: Picks, books: Any, terms: Any
    ) -> tuple[Carry, Bool[Array, ""]]:
        """With whether the next window's position needs a solver."""


class Chain(Protocol):
    """Each run goes through the windows in order, once for each of some strategies."""

    @property
    def windows(self) -> Sequence[Window]: ...

    @property
    def strategies(self) -> int: ...

    @property
    def links(self) -> Links: ...

    def opening(self) -> Carry: ...

    def terms(self, position: int) -> Any:
        """The arrays that the links need at the end of a window."""

    def choose_by_solver(self, position: int, strategy: int, window: Window, job: Populations) -> Arrays:
        """Stands in for some or all of the arrays of `Links.choose`."""

    def open_by_solver(self, position: int, carry: Carry) -> Carry:
        """Mends what `Links.hand_over` made for this window."""


class Linking(NamedTuple):
    """Functions of `(goals, jobs, ...)` like those of a Program, but in float64.

    They compile apart, so that what a strategy holds never depends on which others are tried beside it.
    """

    finish: Any  # ((members, polished)) -> Finished
    choose: Any  # ((Finished, books, strategy), terms) -> as Links.choose
    hand_over: Any  # ((Finished, picks, books), terms) -> as Links.hand_over, and the search's Inheritance


def build_linking(recipe: Recipe, links: Links, platform: str) -> Linking:
    def finish(_: Key, problem: PortfolioProblem, populations: Any) -> Finished:
        return finish_on_device(problem, *populations)

    def choose(_: Key, problem: PortfolioProblem, own: Any, terms: Any) -> Any:
        return links.choose(problem, *own, terms)  # type: ignore[call-arg]

    def hand_over(_: Key, __: PortfolioProblem, own: Any, terms: Any) -> Any:
        carry, needs_solver = links.hand_over(*own, terms)  # type: ignore[call-arg]
        return carry, needs_solver, in_32_bits(carry.inherited)

    return Linking(*(over_jobs(part, recipe, platform) for part in (finish, choose, hand_over)))
