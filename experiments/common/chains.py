"""A chained backtest as the scheduler sees it, to run, or to compile without running."""

from typing import Any

import jax
import numpy as np

import jaxport as jp
from experiments.common.programs import Call, group_of, program_calls, shapes_on
from jaxport.options import BacktestOptions, InvestorOptions, SearchOptions, options_from
from jaxport.scheduler.programs import BatchInputs
from jaxport.scheduler.rounds import BatchShape
from jaxport.scheduler.trees import repeated
from jaxport.search.problem import build_problem
from jaxport.search.setting import Setting
from jaxport.workflows.backtest.chain.host_side import Chain
from jaxport.workflows.backtest.decisions import list_settings
from jaxport.workflows.backtest.plan import BacktestPlan, make_plan


def plan_of(
    market: jp.Market, model: Any, constraints: jp.Constraints, **given: Any
) -> tuple[BacktestPlan, list[Setting]]:
    """Plan a backtest as `backtest` does with the `given` keywords, and list its strategies' settings."""
    investor, options = options_from(InvestorOptions, given), options_from(BacktestOptions, given)
    plan = make_plan(market, model, constraints, given.get("reference"), investor, options)
    return plan, list_settings(plan, options_from(SearchOptions, given))


def chain_of(
    market: jp.Market, model: Any, constraints: jp.Constraints, **given: Any
) -> tuple[Setting, Chain]:
    """Return a backtest's chain of windows, after the setting of its first strategy."""
    plan, settings = plan_of(market, model, constraints, **given)
    return settings[0], Chain(plan, group_of(settings, plan.windows[:1]))


def chain_calls(
    setting: Setting, chain: Chain, batch: BatchShape, device: Any, platform: str = ""
) -> dict[str, Call]:
    """Return the calls of one window for one batch: those of the search, and then those of rebalancing."""
    window, platform = chain.windows[0], platform or device.platform
    carry = repeated(chain.first_carry(), *batch)
    calls = program_calls(setting, window, batch, device, platform, carry.for_search())
    searched, run_state = calls["polish"].arguments
    data = build_problem(setting.formulation, window).data
    data = data._replace(market=data.market.without_covariances())
    inputs = BatchInputs(repeated(data, batch.rows), searched.keys, carry)
    programs = chain.rebalancing.programs(setting.program, platform)

    def add(name: str, own: Any) -> Any:
        arguments = shapes_on(device, (inputs, own, chain.rebalancing_data(0)))
        calls[name] = Call(jax.jit(getattr(programs, name)), arguments, in_float64=True)
        return calls[name].trace().out_info

    members = run_state.population.members
    final = add("finalise", (members, members if setting.options.polish else None))
    add("drop_dust", final)
    chosen, _, _ = add("choose", (final, np.zeros(batch, np.int32)))
    add("carry_forward", (final[0], chosen, carry.holdings))
    return calls
