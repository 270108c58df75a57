"""The operator sets by name."""

from typing import Protocol

from jaxtyping import Array, Float, Int

from jaxport.kernels.random import Draws
from jaxport.portfolio.encoding import Portfolios, Space
from jaxport.search.operators import saborido, sbx
from jaxport.search.operators.covariance_guidance import OperatorContext
from jaxport.search.operators.default import Tuned


class Operators(Protocol):
    """Feasible portfolios in, children out. Those of a plug-in are repaired afterwards."""

    def breed(
        self,
        draws: Draws,
        members: Portfolios,
        costs: Float[Array, "M N"],
        chosen: Int[Array, " N"],
        space: Space,
        hints: OperatorContext,
    ) -> Portfolios:
        """As many mutated children as there are `chosen` members, which come in random order."""

    def mutate(
        self, draws: Draws, portfolios: Portfolios, space: Space, hints: OperatorContext
    ) -> Portfolios:
        """Mutation alone, for an algorithm that has its own recombination."""


OPERATORS: dict[str, Operators] = {"tuned": Tuned(), "published": saborido, "sbx": sbx}
