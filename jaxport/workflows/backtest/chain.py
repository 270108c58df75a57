"""Windows in order, where each search begins from the last one's holdings or population.

Every window runs the same compiled program, with its seeds side by side. Between two windows the host picks
the portfolios and lets them drift, in float64 and by the code that keeps the accounts.
"""

import collections
import dataclasses
import functools
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Shaped

from jaxport.engine import Populations, Search, Window, hosts, solve
from jaxport.engine.checkpoint import Checkpoint
from jaxport.performance.accounting import Account, Holdings
from jaxport.portfolio import Space, build_space, least_turnover
from jaxport.results.selection import Rule
from jaxport.storage.records import Arrays
from jaxport.workflows.backtest.decisions import (
    Decisions,
    arranged,
    dense,
    keep_choices,
    with_holdings,
)
from jaxport.workflows.backtest.study import Study
from jaxport.workflows.progress import Report, part_of

_LAST = "last_"  # what a warm start needs of a window's final populations
_ROUNDING = 1e-9
ONE_HEIR_IN, FEWEST_HEIRS = 8, 16


def heirs(members: Shaped[np.ndarray, "jobs N k"]) -> Shaped[np.ndarray, "jobs heirs k"]:
    """Those that a warm start takes over. A whole population would keep the search near the old optimum."""
    return members[:, :: np.clip(members.shape[1] // FEWEST_HEIRS, 1, ONE_HEIR_IN)]


def decide_in_order(
    study: Study,
    search: Search,
    runs: int,
    machine: Mapping[str, Any],
    checkpoint: Path | None,
    report: Report | None,
) -> Decisions:
    """`search` makes one run, since every seed has a window of its own."""
    store = Checkpoint(checkpoint if hosts.is_lead_process() else None)
    state = hosts.from_lead(store.wave())
    chain = _Chain(study, search, runs, [study.account(runs) for _ in study.rules])
    seconds: collections.Counter[str] = collections.Counter()

    for number, trades in enumerate(study.universe.trades):
        position = int(study.universe.trades[:number].sum())
        if trades and position == len(state.get("chosen_weights", ())):
            folder = checkpoint and checkpoint / f"window-{number}"
            windows, needed = chain.windows(number, state)
            solution = solve(
                search,
                windows,
                keep=functools.partial(chain.keep, number, windows),
                progress=part_of(report, position, 1, len(study.traded)),
                checkpoint=folder,
                **machine,
            )
            state = chain.extended(state, solution.kept | {"needed_turnover": needed[:, None]})
            state["invalid"] = np.array(state.get("invalid", 0) + solution.invalid)
            state["device"] = np.array(solution.device)
            seconds.update(solution.seconds)
            store.save_wave(state)
            if folder and hosts.is_lead_process():
                shutil.rmtree(folder, ignore_errors=True)
        chain.hold(state, position if trades else None)
    chosen = {
        name.removeprefix("chosen_"): part for name, part in state.items() if name.startswith("chosen_")
    }
    return Decisions(arranged(chosen, study), str(state["device"]), dict(seconds), int(state["invalid"]))


@dataclasses.dataclass(frozen=True)
class _Chain:
    """Where holdings matter, each rule has searches of its own. Otherwise one for each seed serves all rules.

    Its state is arrays, fit to be saved: "chosen_..." as [windows so far, runs, rules, ...], and "last_...".
    """

    study: Study
    search: Search
    runs: int
    accounts: list[Account]

    def windows(self, number: int, state: Arrays) -> tuple[list[Window], np.ndarray]:
        """Run by run and within a run rule by rule, with the turnover needed where the limit is too low."""
        study, request = self.study, self.study.request
        rows, eligible = study.schedule.seen(number), study.universe.eligible[number]
        if study.is_chained:
            history = request.history(
                self.search.measured,
                rows,
                holdings=np.zeros(len(eligible)),
                padded_rows=study.padded_rows,
                searched=self.search.searched,
            )
            tradable = [account.tradable() for account in self.accounts]
            starts = [Holdings(h.weights[run], h.outside[run]) for run in range(self.runs) for h in tradable]
            spaces, needed = zip(*(self._space(number, start) for start in starts), strict=True)
            windows = [
                Window(with_holdings(history, start), space, number)
                for start, space in zip(starts, spaces, strict=True)
            ]
        else:
            shared = request.window(self.search, eligible, rows, number, padded_rows=study.padded_rows)
            windows, needed = [shared] * self.runs, (0.0,) * self.runs
        for job, window in enumerate(windows):
            start = (
                (state["last_assets"][job], state["last_weights"][job]) if "last_assets" in state else None
            )
            windows[job] = window._replace(first_run=job * self.runs // len(windows), start=start)
        return windows, np.array(needed)

    def _space(self, number: int, start: Holdings) -> tuple[Space, float]:
        study, constraints = self.study, self.study.request.constraints
        place = study.market.assets, study.universe.eligible[number], start.weights, float(start.outside)

        limit, needed = constraints.max_turnover, 0.0
        if limit is not None and number == study.traded[0] and study.opening is None:
            limit = np.inf
        elif limit is not None and (least := least_turnover(constraints, *place)) > limit:
            limit, needed = least, least if least > limit + _ROUNDING else 0.0
        return build_space(dataclasses.replace(constraints, max_turnover=limit), *place), needed

    def keep(self, number: int, windows: list[Window], batch: Populations) -> Arrays:
        rules = self.study.rules_at(number)

        def rules_of(job: int) -> list[Rule]:
            return [rules[job % len(rules)]] if self.study.is_chained else rules

        kept = keep_choices(self.search, windows, rules_of, batch)
        if self.study.warm_start:
            kept |= {"last_assets": heirs(batch.assets), "last_weights": heirs(batch.weights)}
        return kept

    def extended(self, state: Arrays, kept: Arrays) -> Arrays:
        state, shape = dict(state), (1, self.runs, len(self.study.rules))
        for name, jobs in kept.items():
            if name.startswith(_LAST):
                state[name] = jobs
            else:
                window = np.broadcast_to(
                    jobs.reshape(*shape[:2], -1, *jobs.shape[2:]), shape + jobs.shape[2:]
                )
                state[f"chosen_{name}"] = np.concatenate([state.get(f"chosen_{name}", window[:0]), window])
        return state

    def hold(self, state: Arrays, position: int | None) -> None:
        for rule, account in enumerate(self.accounts):
            if position is None:
                account.hold(None)
            else:
                assets, weights = (
                    state[f"chosen_{name}"][position, :, rule] for name in ("assets", "weights")
                )
                account.hold(dense(assets, weights, len(self.study.market.assets)))
