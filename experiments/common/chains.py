"""A chained backtest as the scheduler sees it, to run, or to compile without running."""

from typing import Any

import jax
import numpy as np

import jaxport as jp
from experiments.common.programs import Call, program_calls, shapes_on
from jaxport.core.inputs import Goals, Recipe, in_32_bits
from jaxport.core.settings import SearchSettings
from jaxport.options import Investor, SearchOptions, settle
from jaxport.options.backtest import STUDY, StudyOptions
from jaxport.scheduler.batches import BatchShape
from jaxport.scheduler.context import Context
from jaxport.scheduler.jobs import Solution, run_pipeline
from jaxport.scheduler.programs import Jobs
from jaxport.scheduler.staging import repeated
from jaxport.workflows.backtest.calendar import make_schedule
from jaxport.workflows.backtest.chain.pipeline import ChainedWindows
from jaxport.workflows.backtest.chain.windows import StudyChain
from jaxport.workflows.backtest.study import make_study
from jaxport.workflows.checking import make_request


def chain_of(
    market: jp.Market, model: Any, constraints: jp.Constraints, **given: Any
) -> tuple[SearchSettings, StudyChain]:
    """`given` are keywords of `backtest`, with a window and a step."""
    options = StudyOptions(**settle(STUDY, given))
    request = make_request(
        market,
        model,
        constraints,
        given.get("reference"),
        investor=Investor(*map(given.get, Investor._fields)),
    )
    study = make_study(request, make_schedule(market, options.window, options.step, False), options)
    search = request.search(SearchOptions(*map(given.get, SearchOptions._fields)), extra=study.needs)
    return search, StudyChain(study, search)


def run_chain(search: SearchSettings, chain: StudyChain, context: Context = Context()) -> Solution:
    return run_pipeline(search, ChainedWindows(search, chain), context)


def chain_calls(
    search: SearchSettings, chain: StudyChain, batch: BatchShape, device: Any, platform: str = ""
) -> dict[str, Call]:
    """The calls of one window, for one batch on one device: those of the search, and then the rebalancing."""
    window, platform = chain.windows[0], platform or device.platform
    carry = repeated(chain.opening(), *batch)
    calls = program_calls(search, window, batch, device, platform, in_32_bits(carry.carryover))
    _, searched, progress = calls["polish"].arguments
    data = repeated((window.history.for_measuring(), window.space), batch.windows)
    given, terms = (Goals.of(search), Jobs(*data, searched.keys, carry.carryover)), chain.terms(0)
    programs, members = (
        chain.rebalancing.programs(Recipe.of(search), platform),
        progress.state.population.members,
    )

    def add(name: str, *arguments: Any) -> Any:
        calls[name] = Call(jax.jit(getattr(programs, name)), shapes_on(device, (*given, *arguments)), True)
        return calls[name].trace().out_info

    final = add("finish", (members, members if search.polish else None))
    picks, _ = add("choose", (final, carry.books, np.zeros(batch, np.int32)), terms)
    add("hand_over", (final, picks, carry.books), terms)
    return calls
