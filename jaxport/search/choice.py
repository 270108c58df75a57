"""The one path from a finished search to the chosen portfolio.

    drop dust -> merge the runs into a front -> pick by the rule -> refine a ratio -> pick again

`optimize`, its folds, a resumed job, `Front.select`, `compare` and both kinds of backtest all take it. In a
chained backtest the next window waits for the choice, so a twin makes it on the device, and leaves to the
host only what needs a solver.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxport.objectives import Objective, evaluate
from jaxport.search.best_ratio import RatioMaximiser, is_too_coarse
from jaxport.search.device_problem import DeviceProblem
from jaxport.search.dust import drop_dust
from jaxport.search.finalising import DevicePopulation
from jaxport.search.population import EvaluatedPortfolios, Signs, front_mask
from jaxport.search.problem import HostProblem
from jaxport.search.selection import Rule


class MergedFront(NamedTuple):
    """The fronts of some runs, and the front that they make together.

    Attributes:
        members: The portfolios of each run's front, run after run.
        run: The run that found each member.
        rows: The members that are on the merged front. Both are ordered by their costs, the best first.
    """

    members: EvaluatedPortfolios
    run: Int[np.ndarray, " P"]
    rows: Int[np.ndarray, " front"]

    @classmethod
    def of(cls, members: EvaluatedPortfolios, run: Int[np.ndarray, " P"], signs: Signs) -> "MergedFront":
        order = np.lexsort((*members.costs(signs).T[::-1], run))
        members, run = members.take(order), run[order]
        costs = members.costs(signs)
        rows = np.flatnonzero(front_mask(costs, members.violation))
        return cls(members, run, rows[np.lexsort(costs[rows].T[::-1])])

    @property
    def portfolios(self) -> EvaluatedPortfolios:
        """Those of the merged front."""
        return self.members.take(self.rows)

    def with_member(self, newcomer: EvaluatedPortfolios, run: int, signs: Signs) -> "MergedFront":
        """Add one portfolio to a run's front, and drop whatever is then off that front."""
        members = jax.tree.map(lambda *parts: np.concatenate(parts), self.members, newcomer)
        runs = np.append(self.run, run)
        stays = (runs != run) | members.with_front(signs, among=runs == run).on_front
        return MergedFront.of(members.take(stays), runs[stays], signs)


class Choice(NamedTuple):
    """The portfolio that a rule chose.

    Attributes:
        front: The front that it was chosen from. Where the pick was refined, this has gained a member.
        row: Its place on that front.
        fallback: 0 where the rule applied as defined, and otherwise a key of `selection.FALLBACKS`.
        first_pick: The member of the front as it was given, from which any refinement began.
        refined: What the refinement found, or None.
    """

    front: MergedFront
    row: int
    fallback: int
    first_pick: EvaluatedPortfolios
    refined: EvaluatedPortfolios | None = None

    @property
    def portfolio(self) -> EvaluatedPortfolios:
        return self.front.members.take(self.front.rows[self.row])


def merge_runs(problem: HostProblem, populations: EvaluatedPortfolios) -> MergedFront:
    """Make one front, without needless dust, of final populations whose axes are [runs, members]."""
    populations = drop_dust(problem, populations)
    run, member = np.nonzero(populations.on_front)
    return MergedFront.of(populations.take((run, member)), run, problem.signs)


def choose_portfolio(problem: HostProblem, front: MergedFront, rule: Rule, *, may_refine: bool) -> Choice:
    """Choose one portfolio of a front. Where the front is too coarse to hold the best ratio, refine it."""
    values = values_by_name(problem, front.portfolios, rule.needs)
    row, fallback = map(int, rule.pick(values, np.ones(len(front.rows), bool)))
    first_pick = front.members.take(front.rows[row])
    choice = Choice(front, row, fallback, first_pick)
    if not may_refine or fallback or not is_too_coarse(rule, values, row):
        return choice
    better = RatioMaximiser(problem, rule).refine(first_pick.assets, first_pick.weights)
    if better is None:
        return choice
    refined = problem.evaluate_columns(*(part[None] for part in better))
    widened = front.with_member(refined, front.run[front.rows[row]], problem.signs)
    again = choose_portfolio(problem, widened, rule, may_refine=False)
    return again._replace(first_pick=first_pick, refined=refined.take(0))


def choose_for_each_run(
    problem: HostProblem, populations: EvaluatedPortfolios, rules: Sequence[Rule], *, may_refine: bool
) -> tuple[EvaluatedPortfolios, Int[np.ndarray, "runs rules"]]:
    """Choose as if each run were a whole `optimize`, as each seed of a backtest is.

    Return the portfolios and the rules' fallbacks, with the axes [runs, rules].
    """
    populations = drop_dust(problem, populations)
    choices = []
    for run in range(len(populations.violation)):
        front = _front_of_run(populations.take(run), problem.signs)
        choices += [choose_portfolio(problem, front, rule, may_refine=may_refine) for rule in rules]

    def as_table(*parts: Any) -> np.ndarray:
        return np.reshape(parts, (-1, len(rules), *np.shape(parts[0])))

    portfolios = jax.tree.map(as_table, *(choice.portfolio for choice in choices))
    return portfolios, as_table(*(choice.fallback for choice in choices))


def choose_on_device(
    problem: DeviceProblem,
    final: DevicePopulation,
    rules: Sequence[Rule],
    risk_free: Float[Array, ""],
    *,
    may_refine: bool,
) -> tuple[EvaluatedPortfolios, Int[Array, " rules"], Bool[Array, " rules"]]:
    """Choose one portfolio for each rule, as `choose_portfolio` does, from one run that has lost its dust.

    Also return the rules' fallbacks, and a mask of the portfolios that the host must repair or refine.
    """
    population, is_exact = final
    order = jnp.lexsort(population.costs(problem.signs).T[::-1])  # which settles ties as on the host
    population, is_exact = population.take(order), is_exact[order]
    values = dict(zip(problem.spec.objectives, population.values.T, strict=True))
    needs = dict.fromkeys(need for rule in rules for need in rule.needs)
    if missing := [need for need in needs if need not in values]:
        found = evaluate(missing, problem.data.market, population.assets.T, population.weights.T)
        values.update(zip(missing, found, strict=True))
    by_name = {objective.name: row for objective, row in values.items()}

    picks = []
    for rule in rules:
        member, fallback = rule.pick_at(
            by_name, population.on_front, risk_free, problem.reference * problem.signs
        )
        is_coarse = may_refine & (fallback == 0) & is_too_coarse(rule, by_name, member, population.on_front)
        picks.append((member, fallback, is_coarse))
    members, fallbacks, are_coarse = map(jnp.stack, zip(*picks, strict=True))
    return population.take(members), fallbacks, are_coarse | ~is_exact[members]


def values_by_name(
    problem: HostProblem, portfolios: EvaluatedPortfolios, wanted: Sequence[Objective] = ()
) -> dict[str, Float[np.ndarray, " P"]]:
    """Return the values that these portfolios have, and evaluate the `wanted` objectives that they lack."""
    names = (objective.name for objective in problem.formulation.objectives)
    values = dict(zip(names, portfolios.values.T, strict=True))
    if missing := [objective for objective in wanted if objective.name not in values]:
        found = problem.values(missing, portfolios.assets, portfolios.weights)
        values.update(zip((objective.name for objective in missing), found.T, strict=True))
    return values


def _front_of_run(population: EvaluatedPortfolios, signs: Signs) -> MergedFront:
    """Order one run's front. If no member has a value in every objective, the first must serve."""
    if not population.on_front.any():
        first = np.zeros(1, int)
        return MergedFront(population.take(first), run=first, rows=first)
    members = population.take(population.on_front)
    return MergedFront.of(members, np.zeros(len(members.violation), int), signs)
