"""The settings of a search, checked and completed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from jaxport.errors import InputError
from jaxport.objectives import Model, Objective
from jaxport.options import SEARCH, settle
from jaxport.options.numbers import parse_number
from jaxport.portfolio.constraints import Limit
from jaxport.search.methods import Method, resolve_algorithm, resolve_operators, resolve_optimizer


@dataclass(frozen=True)
class SearchSettings:
    """`extra` objectives are measured at the end only. `snapshots` records the costs along the way."""

    model: Model
    limits: tuple[Limit, ...]
    reference: tuple[float, ...] | None
    extra: tuple[Objective, ...]
    snapshots: int
    algorithm: Method
    operators: Method
    population: int
    generations: int
    runs: int
    seed: int
    polish: bool
    optimizer: Any  # the user's optax transformation for the polish

    @classmethod
    def of(
        cls,
        model: Model,
        *,
        limits: Sequence[Limit] = (),
        reference: Sequence[float] | None = None,
        extra: Sequence[Objective] = (),
        snapshots: int = 0,
        **given: Any,
    ) -> Self:
        """`given` are the options of SEARCH, of which any may be left to its default."""
        options = settle(SEARCH, given)
        if options["algorithm"] is None:
            # Crowding distance spreads a curve well, and a surface badly.
            whole_front = "nsga2" if len(model.names) == 2 else "gwasfga"
            options["algorithm"] = whole_front if reference is None else "wasfga"
        algorithm, names = resolve_algorithm(options["algorithm"]), ", ".join(model.names)
        if reference is None and getattr(algorithm.code, "needs_reference", False):
            raise InputError(
                f"{algorithm.name} needs a reference point; give --reference for {names}, or use gwasfga"
            )
        if reference is not None and len(reference) != len(model.names):
            raise InputError(f"the reference has {len(reference)} values; give one for each of {names}")
        options |= {"algorithm": algorithm, "operators": resolve_operators(options["operators"])}
        point = None if reference is None else tuple(map(parse_number, reference))
        optimizer = resolve_optimizer(given.get("polish"))
        return cls(model, tuple(limits), point, tuple(extra), snapshots, optimizer=optimizer, **options)

    @property
    def has_users_code(self) -> bool:
        """Code that jaxport cannot vouch for. A score for each asset is data."""
        plug_ins = self.algorithm.is_plug_in, self.operators.is_plug_in, self.optimizer
        return any((*plug_ins, *(objective.runs_users_code for objective in self.searched)))

    @cached_property
    def token(self) -> object:
        """Stands for this search alone, during which a user's code counts as unchanged."""
        return object()

    @property
    def searched(self) -> tuple[Objective, ...]:
        """The model's objectives, then those that only limits name."""
        return tuple(dict.fromkeys((*self.model.objectives, *(limit.objective for limit in self.limits))))

    @property
    def measured(self) -> tuple[Objective, ...]:
        return tuple(dict.fromkeys((*self.searched, *self.extra)))
