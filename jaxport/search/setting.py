"""A setting is all that a user chooses about a search. Part of it shapes the compiled program."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from jaxport.errors import InputError
from jaxport.objectives import Model, Objective
from jaxport.options import SearchOptions
from jaxport.search.methods import Method, resolve_algorithm, resolve_operators
from jaxport.search.problem import Formulation
from jaxport.search.selection import Rule


class ProgramSpec(NamedTuple):
    """All that shapes the compiled program, apart from the shapes of its arguments."""

    objectives: tuple[Objective, ...]  # the model's, and then those that are only limited
    algorithm: Method
    operators: Method
    optimizer: Any  # the user's optax transformation for the polish, or None
    population: int

    @classmethod
    def of(
        cls, model: Model, objectives: tuple[Objective, ...], has_reference: bool, options: SearchOptions
    ) -> "ProgramSpec":
        """Look up the algorithm and the operators, and check that they suit the problem."""
        given = options.algorithm
        algorithm = resolve_algorithm(_default_algorithm(model, has_reference) if given is None else given)
        if algorithm.needs_reference and not has_reference:
            raise InputError(
                f"{algorithm.name} needs a reference point; "
                f"give --reference for {', '.join(model.names)}, or use gwasfga"
            )
        return cls(
            objectives, algorithm, resolve_operators(options.operators), options.optimizer, options.population
        )

    @property
    def has_users_code(self) -> bool:
        """Whether the program holds code that jaxport cannot vouch for. A score for each asset is data."""
        has_plug_in = self.algorithm.is_plug_in or self.operators.is_plug_in or self.optimizer is not None
        return has_plug_in or any(objective.runs_users_code for objective in self.objectives)

    @property
    def cache_name(self) -> str:
        """A text that is the same for equal programs of built-in parts, in any process."""
        return "" if self.has_users_code else repr(self)

    @property
    def identity(self) -> tuple[Any, ...]:
        """A key that is equal for equal programs within one process, those with the user's code too."""
        parts = self.algorithm.source, self.operators.source, self.optimizer
        return self.objectives, *map(id, parts), self.algorithm.is_plug_in, self.population


@dataclass(frozen=True, eq=False)
class Setting:
    """What to search for, how to search, and what to keep.

    Attributes:
        rules: If there are any, a job keeps only the portfolio that each chooses, and not its population.
        snapshots: How many times a job records its population's values along the way.
    """

    formulation: Formulation
    options: SearchOptions
    rules: tuple[Rule, ...] = ()
    snapshots: int = 0
    program: ProgramSpec = field(init=False)

    def __post_init__(self) -> None:
        formulation = self.formulation
        has_reference = formulation.reference is not None
        program = ProgramSpec.of(formulation.model, formulation.objectives, has_reference, self.options)
        object.__setattr__(self, "program", program)

    @property
    def may_refine(self) -> bool:
        """Whether a rule may refine its pick, which it does wherever the weights are polished."""
        return bool(self.options.polish)


def _default_algorithm(model: Model, has_reference: bool) -> str:
    if has_reference:
        return "wasfga"
    # Crowding distance spreads a curve well, and a surface badly.
    return "nsga2" if len(model.names) == 2 else "gwasfga"
