"""A chained backtest as the scheduler sees it, to run, or to compile without running."""

from typing import Any

import jax
import numpy as np
from jaxport.search.inputs import Preferences, ProgramSpec
from jaxport.search.settings import SearchSettings

import jaxport as jp
from experiments.common.programs import Call, program_calls, shapes_on
from jaxport.options import Investor, SearchOptions, settle
from jaxport.options.backtest import STUDY, StudyOptions
from jaxport.scheduler.programs import BatchInputs
from jaxport.scheduler.rounds import BatchShape
from jaxport.scheduler.trees import repeated
from jaxport.workflows.arguments import make_request
from jaxport.workflows.backtest.calendar import make_schedule
from jaxport.workflows.backtest.chain.host_side import StudyChain
from jaxport.workflows.backtest.plan import make_study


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


def chain_calls(
    search: SearchSettings, chain: StudyChain, batch: BatchShape, device: Any, platform: str = ""
) -> dict[str, Call]:
    """The calls of one window, for one batch on one device: those of the search, and then the rebalancing."""
    window, platform = chain.windows[0], platform or device.platform
    carry = repeated(chain.first_carry(), *batch)
    calls = program_calls(search, window, batch, device, platform, carry.for_search())
    _, searched, run_state = calls["polish"].arguments
    data = repeated((window.history.for_measuring(), window.space), batch.windows)
    given = Preferences.of(search), BatchInputs(*data, searched.keys, carry)
    programs = chain.rebalancing.programs(ProgramSpec.of(search), platform)
    members = run_state.population.members

    def add(name: str, *own: Any) -> Any:
        arguments = shapes_on(device, (*given, own, chain.rebalancing_data(0)))
        calls[name] = Call(jax.jit(getattr(programs, name)), arguments, True)
        return calls[name].trace().out_info

    final = add("finish", members, members if search.polish else None)
    picks, _ = add("choose", final, carry.needed_turnover, np.zeros(batch, np.int32))
    add("carry_forward", final, picks, carry.holdings)
    return calls
