"""A chained backtest as the engine sees it, and the links between its windows, to compile without running."""

from typing import Any

import jax
import numpy as np

import jaxport as jp
from experiments.common.programs import Call, program_calls, shapes_on
from jaxport.engine import Search
from jaxport.engine.chains import build_linking
from jaxport.engine.inputs import Goals, Recipe
from jaxport.engine.program import Jobs
from jaxport.engine.staging import in_32_bits, repeated
from jaxport.engine.tiling import Tile
from jaxport.options import BACKTEST, settle
from jaxport.workflows.backtest.calendar import make_schedule
from jaxport.workflows.backtest.chain import StudyChain
from jaxport.workflows.backtest.study import make_study
from jaxport.workflows.checking import make_request


def chain_of(
    market: jp.Market, model: Any, constraints: jp.Constraints, **given: Any
) -> tuple[Search, StudyChain]:
    """`given` are keywords of `backtest`, with a window and a step."""
    options = settle(BACKTEST, given)
    request = make_request(market, model, constraints, given.get("reference"), given=given)
    study = make_study(request, make_schedule(market, options["window"], options["step"], False), options)
    search = request.search(given, extra=study.needs)
    return search, StudyChain(study, search)


def chain_calls(
    search: Search, chain: StudyChain, tile: Tile, device: Any, platform: str = ""
) -> dict[str, Call]:
    """The calls of one window, for one tile on one device: those of the search, and then the links."""
    window, platform = chain.windows[0], platform or device.platform
    carry = repeated(chain.opening(), *tile)
    calls = program_calls(search, window, tile, device, platform, in_32_bits(carry.inherited))
    _, searched, progress = calls["polish"].arguments
    data = repeated((window.history.for_measuring(), window.space), tile.windows)
    given, terms = (Goals.of(search), Jobs(*data, searched.keys, carry.inherited)), chain.terms(0)
    linking, members = (
        build_linking(Recipe.of(search), chain.links, platform),
        progress.state.population.members,
    )

    def add(name: str, *arguments: Any) -> Any:
        calls[name] = Call(jax.jit(getattr(linking, name)), shapes_on(device, (*given, *arguments)), True)
        return calls[name].trace().out_info

    final = add("finish", (members, members if search.polish else None))
    picks, _ = add("choose", (final, carry.books, np.zeros(tile, np.int32)), terms)
    add("hand_over", (final, picks, carry.books), terms)
    return calls
