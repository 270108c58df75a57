"""The options that say how a search is made."""

from dataclasses import dataclass
from typing import Any

from jaxport.errors import InputError
from jaxport.options.option import Options, counting, option

# Each file of `search/algorithms/`, and its name in print.
ALGORITHMS = {
    "wasfga": "WASF-GA",
    "gwasfga": "GWASF-GA",
    "nsga2": "NSGA-II",
    "moead": "MOEA/D",
    "rnsga2": "R-NSGA-II",
}


def _polish(given: Any) -> Any:
    if hasattr(given, "init") and hasattr(given, "update"):
        return given
    if callable(given):
        raise InputError("polish must be True, False or an optax transformation, such as optax.adam(0.01)")
    return bool(given)


@dataclass(frozen=True, init=False)
class SearchOptions(Options):
    """How to search. The algorithm and the operators are names, or the user's own objects."""

    algorithm: Any = option(
        "NAME",
        f"One of {', '.join(ALGORITHMS)}.",
        shown="wasfga with --reference; else nsga2 for two objectives and gwasfga for more",
        save=None,
    )
    operators: Any = option("NAME", "tuned, published or sbx.", default="tuned", save=None)
    population: int = option("N", "Portfolios in a run.", default=256, **counting("the population", 4))
    generations: int = option(
        "N", "The length of a run.", default=500, **counting("the number of generations", 1)
    )
    runs: int = option(
        "N", "Independent runs, each from a seed of its own.", default=4, **counting("the number of runs", 1)
    )
    seed: int = option(
        "N", "On one machine, the same seed gives the same result.", default=0, **counting("the seed", 0)
    )
    polish: Any = option(
        None,
        "Refine the final weights by gradient steps.",
        default=True,
        shown="on",
        spelling="--polish/--no-polish",
        check=_polish,
        save=bool,
    )

    @property
    def optimizer(self) -> Any:
        """The user's optax transformation for the polish, or None where `polish` only says yes or no."""
        return None if isinstance(self.polish, bool) else self.polish
