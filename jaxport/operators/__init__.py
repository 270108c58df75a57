"""The operator sets by name."""

from typing import Protocol

from jaxtyping import Array, Float, Int

from jaxport.kernels.random import Draws
from jaxport.operators import saborido, sbx
from jaxport.operators.covariance_guidance import OperatorHints
from jaxport.operators.default import Tuned
from jaxport.portfolio.encoding import Portfolios, Space


class Operators(Protocol):
    """Feasible portfolios in, children out. Those of a plug-in are repaired afterwards."""

    def breed(
        self,
        draws: Draws,
        members: Portfolios,
        costs: Float[Array, "M N"],
        chosen: Int[Array, " N"],
        space: Space,
        hints: OperatorHints,
    ) -> Portfolios:
        """As many mutated children as there are `chosen` members, which come in random order."""

    def mutate(self, draws: Draws, portfolios: Portfolios, space: Space, hints: OperatorHints) -> Portfolios:
        """Mutation alone, for an algorithm that has its own recombination."""


OPERATORS: dict[str, Operators] = {"tuned": Tuned(), "published": saborido, "sbx": sbx}
