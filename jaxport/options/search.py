"""The options of every search: how it is made, where it runs, and where its result goes."""

import operator
from typing import Any, NamedTuple

from jaxport.options.option import Option, counting

# Each file of `algorithms/`, and its name in print.
ALGORITHMS = {
    "wasfga": "WASF-GA",
    "gwasfga": "GWASF-GA",
    "nsga2": "NSGA-II",
    "moead": "MOEA/D",
    "rnsga2": "R-NSGA-II",
}

_by_name = operator.attrgetter("name")

# fmt: off
REFERENCE = (
    Option("reference", "LIST", "The value wished for in each objective, in the model's order, "
        "such as 0.8%,1.4%,4.82%."),
)
SEARCH = (
    Option("algorithm", "NAME", f"One of {', '.join(ALGORITHMS)}.", save=_by_name,
        shown="wasfga with --reference; else nsga2 for two objectives and gwasfga for more"),
    Option("operators", "NAME", "tuned, published or sbx.", default="tuned", save=_by_name),
    Option("population", "N", "Portfolios in a run.", default=256, **counting("the population", 4)),
    Option("generations", "N", "The length of a run.",
        default=500, **counting("the number of generations", 1)),
    Option("runs", "N", "Independent runs, each from a seed of its own.",
        default=4, **counting("the number of runs", 1)),
    Option("seed", "N", "On one machine, the same seed gives the same result.",
        default=0, **counting("the seed", 0)),
    Option("polish", None, "Refine the final weights by gradient steps.",
        default=True, shown="on", spelling="--polish/--no-polish", check=bool),
)
MACHINE = (
    Option("device", "NAME", "cpu, gpu, or auto for a GPU where JAX finds one.", default="auto"),
    Option("max_memory", "SIZE", "The most memory that the search may use, such as 4GB."),
)
OUTPUT = (
    Option("out", "DIR", "Keep checkpoints and save the result here."),
    Option("resume", None, "Go on with the job in --out.", default=False),
    Option("overwrite", None, "Replace the result or the checkpoint in --out.", default=False),
)
# fmt: on


class SearchOptions(NamedTuple):
    """The options of SEARCH, as they were given. None stands for the default."""

    algorithm: Any = None
    operators: Any = None
    population: Any = None
    generations: int | None = None
    runs: int | None = None
    seed: int | None = None
    polish: Any = None
