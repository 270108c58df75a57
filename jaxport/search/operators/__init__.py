"""The protocol of a set of operators, and the built-in sets by name."""

from typing import Protocol

from jaxtyping import Array, Float, Int

from jaxport.kernels.random import Draws
from jaxport.portfolio.encoding import Portfolios, Space
from jaxport.search.operators import saborido, sbx
from jaxport.search.operators.context import OperatorContext
from jaxport.search.operators.default import Tuned


class Operators(Protocol):
    """Crossover and mutation, which make children from feasible portfolios.

    A plug-in's children are repaired afterwards, so they need not be feasible. `hints` is the context of the
    generation, which an operator may ignore. Its `elapsed` is the share of the run that has passed, and
    `focused` says whether the algorithm seeks one region of the front.
    """

    def breed(
        self,
        draws: Draws,
        members: Portfolios,
        costs: Float[Array, "M N"],
        chosen: Int[Array, " N"],
        space: Space,
        hints: OperatorContext,
    ) -> Portfolios:
        """Make as many mutated children as there are `chosen` members, which come in random order."""

    def mutate(
        self, draws: Draws, portfolios: Portfolios, space: Space, hints: OperatorContext
    ) -> Portfolios:
        """Mutate the portfolios without crossing them, for an algorithm that has its own recombination."""


OPERATORS: dict[str, Operators] = {"tuned": Tuned(), "published": saborido, "sbx": sbx}
