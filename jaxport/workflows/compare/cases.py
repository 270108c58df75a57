"""Makes a named case of each combination of a market, a model and constraints."""

import contextlib
import itertools
import os
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from jaxport.data.market import Market
from jaxport.errors import InputError
from jaxport.objectives import MODELS, Model
from jaxport.options import InvestorOptions
from jaxport.portfolio.constraints import Constraints
from jaxport.search.problem import Window
from jaxport.workflows.arguments import make_request, market_of
from jaxport.workflows.reference import Reference
from jaxport.workflows.request import Request


class ComparisonCase(NamedTuple):
    """One of a comparison's problems, as the manual and the tables call them."""

    name: str  # empty if there is no other
    market: int  # cases with one number have the same market
    request: Request
    window: Window


def list_cases(
    market: Any,
    model: Any,
    constraints: Any,
    reference: Reference | None,
    investor: InvestorOptions,
    columns: Any,
) -> list[ComparisonCase]:
    """Check and list every combination. A case is named by what varies, as in "ibex/mdrs/k=5"."""
    markets = _by_name(market, "markets", _is_market, lambda one: getattr(one, "source", str(one)))
    models = _by_name(model, "models", _is_model, _model_name)
    constraint_sets = _by_name(
        constraints, "constraints", lambda one: isinstance(one, Constraints), _cardinality
    )
    for name, source in markets.items():
        with naming(name):
            markets[name] = market_of(source, columns)
    cases = []
    for names in itertools.product(markets, models, constraint_sets):
        name = "/".join(filter(None, names))
        chosen = markets[names[0]], models[names[1]], constraint_sets[names[2]]
        with naming(name):
            request = make_request(*chosen, reference, investor)
            cases.append(ComparisonCase(name, list(markets).index(names[0]), *request.as_one_window()))
    _refuse_repeats([case.name for case in cases], "problems")
    return cases


@contextlib.contextmanager
def naming(problem: str) -> Iterator[None]:
    """Say which of several problems a refusal is about."""
    try:
        yield
    except InputError as error:
        if not problem:
            raise
        raise InputError(f"problem {problem}: {error}") from None


def _by_name(
    given: Any, what: str, is_one: Callable[[Any], bool], name_of: Callable[[Any], str]
) -> dict[str, Any]:
    """Name each of several things. A dict or a list holds several if `is_one` knows an item of it.

    A thing that is alone gets the empty name.
    """
    if not isinstance(given, Mapping | list | tuple):
        return {"": given}
    if not given:
        raise InputError(f"the list of {what} is empty: give at least one")
    items = list(given.values() if isinstance(given, Mapping) else given)
    # A dict of text can only name files or models, while a list of files is joined into one.
    has_text = isinstance(given, Mapping) and any(isinstance(item, str | os.PathLike) for item in items)
    if not (has_text or any(map(is_one, items))):
        return {"": given}
    if len(items) == 1:
        return {"": items[0]}
    names = [*map(str, given)] if isinstance(given, Mapping) else [*map(name_of, items)]
    _refuse_repeats(names, what)
    if "" in names:
        raise InputError(f"one of the {what} has an empty name: give it one")
    return dict(zip(names, items, strict=True))


def _refuse_repeats(names: list[str], what: str) -> None:
    if len(set(names)) < len(names):
        raise InputError(
            f"{max(names, key=names.count)} comes twice among the {what}: "
            "give each once, or in Python give a dict with a name for each"
        )


def _is_market(item: Any) -> bool:
    return isinstance(item, Market)


def _is_model(item: Any) -> bool:
    """Tell a whole model from one of its objectives."""
    return item in MODELS if isinstance(item, str) else isinstance(item, Model | list | tuple)


def _model_name(model: Any) -> str:
    parts = model if isinstance(model, list | tuple) else [model]
    return ",".join(str(getattr(part, "name", part)) for part in parts)


def _cardinality(constraints: Constraints | None) -> str:
    count = getattr(constraints, "assets", None)
    return "k={}:{}".format(*count) if isinstance(count, tuple) else f"k={count or 'default'}"
