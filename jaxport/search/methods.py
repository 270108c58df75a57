"""Looks up an algorithm or operator set by name, or wraps a user's object and checks what it returns."""

import importlib
import inspect
from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp

from jaxport.errors import InputError
from jaxport.options.search import ALGORITHMS
from jaxport.portfolio.encoding import Portfolios, Space
from jaxport.portfolio.repair import repair_anything
from jaxport.search.evolution.protocols import Population
from jaxport.search.operators import OPERATORS

_PROTOCOLS = {
    "algorithm": {"init": "key, problem", "step": "key, state, problem"},
    "operators": {
        "breed": "draws, members, costs, chosen, space, hints",
        "mutate": "draws, portfolios, space, hints",
    },
}


@dataclass(frozen=True)
class Method:
    """An algorithm or an operator set, whose `code` has the functions of its protocol.

    A user's object is wrapped anew for each setting, so that JAX never takes an old trace of it.
    """

    name: str
    code: Any
    is_plug_in: bool = False

    @property
    def source(self) -> Any:
        """The built-in code, or the user's own object without its wrapper."""
        return self.code.own if self.is_plug_in else self.code

    @property
    def needs_reference(self) -> bool:
        return getattr(self.code, "needs_reference", False)


def resolve_algorithm(given: Any) -> Method:
    if isinstance(given, str):
        _require_known("algorithm", given, ALGORITHMS)
        return Method(given, importlib.import_module(f"jaxport.search.algorithms.{given}"))
    return _plug_in("algorithm", given, ALGORITHMS, _CheckedAlgorithm)


def resolve_operators(given: Any) -> Method:
    if isinstance(given, str):
        _require_known("operators", given, OPERATORS)
        return Method(given, OPERATORS[given])
    return _plug_in("operators", given, OPERATORS, _RepairedOperators)


def _require_known(kind: str, name: str, known: Mapping[str, Any]) -> None:
    if name not in known:
        raise InputError(f"unknown {kind} {name!r}; choose from {', '.join(known)}")


def _plug_in(kind: str, given: Any, taken: Container[str], wrapper: type) -> Method:
    if isinstance(given, Method):
        return given
    name = getattr(given, "name", None) or getattr(given, "__name__", type(given).__name__)
    for function, arguments in _PROTOCOLS[kind].items():
        try:
            inspect.signature(getattr(given, function)).bind(*arguments.split(", "))
        except (AttributeError, TypeError):
            instance = f", on an instance such as {name}()" if inspect.isclass(given) else ""
            raise InputError(
                f"the {kind} {name} must be a built-in name, "
                f"or have a method {function}({arguments}){instance}"
            ) from None
    if not isinstance(name, str) or name in taken:
        raise InputError(f"the {kind} cannot be called {name!r}: give it a `name` that no built-in one has")
    return Method(name, wrapper(name, given), is_plug_in=True)


def _shapes(arrays: Any) -> Any:
    """Describe the types and shapes of a pytree's arrays, for a message."""
    return jax.tree.map(lambda part: f"{jnp.result_type(part)}{list(jnp.shape(part))}", arrays)


@dataclass(frozen=True, eq=False)
class _CheckedAlgorithm:
    """A user's algorithm, with a clear error for a state of the wrong kind or shape."""

    name: str
    own: Any

    def __getattr__(self, optional: str) -> Any:
        return getattr(self.own, optional)

    def init(self, key: Any, problem: Any) -> Any:
        state = self.own.init(key, problem)
        size, slots = problem.size, problem.space.slots
        members = Portfolios(f"int32[{slots}, {size}]", f"float32[{slots}, {size}]")  # type: ignore[arg-type]
        expected = members, f"float32[{problem.objectives}, {size}]", f"float32[{size}]"
        population = getattr(state, "population", None)
        if not isinstance(population, Population) or not self._is_arrays(state):
            raise InputError(
                f"{self.name}.init must return a NamedTuple of numeric arrays with a field `population`, "
                f"such as State(unevaluated_population(key, problem)), not {type(state).__name__}"
            )
        if tuple(_shapes(population)) != expected:
            raise InputError(
                f"{self.name}.init must give a population of {expected}, not {_shapes(population)}"
            )
        return jax.tree.map(lambda part: jnp.asarray(part, jnp.result_type(part)), state)

    def step(self, key: Any, state: Any, problem: Any) -> tuple[Any, Population]:
        result = self.own.step(key, state, problem)
        if not (isinstance(result, tuple) and len(result) == 2 and isinstance(result[1], Population)):
            raise InputError(
                f"{self.name}.step must return the next state and the Population of offspring that it "
                f"evaluated, not {type(result).__name__}"
            )
        if not self._is_arrays(result[0]) or _shapes(result[0]) != _shapes(state):
            found = _shapes(result[0]) if self._is_arrays(result[0]) else type(result[0]).__name__
            raise InputError(f"{self.name}.step must keep the state's shapes, {_shapes(state)}, not {found}")
        return result

    @staticmethod
    def _is_arrays(state: Any) -> bool:
        """Say whether a state holds numbers alone, as a checkpoint must."""
        kinds = (getattr(getattr(part, "dtype", None), "kind", type(part)) for part in jax.tree.leaves(state))
        return all(kind in ("b", "i", "u", "f", bool, int, float) for kind in kinds)


@dataclass(frozen=True, eq=False)
class _RepairedOperators:
    """A user's operators, whose children are checked for their shapes and then made feasible."""

    name: str
    own: Any

    def breed(
        self, draws: Any, members: Portfolios, costs: Any, chosen: Any, space: Space, context: Any
    ) -> Portfolios:
        children = self.own.breed(draws, members, costs, chosen, space, context)
        return self._repaired("breed", children, members.take(chosen), space)

    def mutate(self, draws: Any, portfolios: Portfolios, space: Space, context: Any) -> Portfolios:
        return self._repaired("mutate", self.own.mutate(draws, portfolios, space, context), portfolios, space)

    def _repaired(self, function: str, children: Any, parents: Portfolios, space: Space) -> Portfolios:
        if not isinstance(children, Portfolios):
            found = type(children).__name__
        elif any(jnp.shape(part) != parents.assets.shape for part in children) or not jnp.issubdtype(
            jnp.result_type(children.assets), jnp.integer
        ):
            found = _shapes(children)
        else:
            return repair_anything(children, parents, space)
        raise InputError(f"{self.name}.{function} must return {_shapes(parents)}, not {found}")
