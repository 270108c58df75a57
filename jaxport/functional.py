"""The search as pure JAX functions, for your own `jit`, `vmap`, `scan` and `grad`.

This is the code that `optimize` runs. It leaves to the verbs the float64 finish, the filter for dominated
portfolios, the merging of runs, the memory plan and checkpoints.

Example:
    task = problem(market, "masdvar", Constraints(9, max_weight=0.3))
    keys = jax.random.split(jax.random.key(0), 8)
    found = jax.vmap(lambda key: run(key, task, population=64, generations=100))(keys)
    slopes = jax.jacobian(objectives, argnums=1)(task, found.weights[0, 0])
"""

import dataclasses
import functools
import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_batching import sequential_vmap
from jaxtyping import Array, ArrayLike, Float, Int

from jaxport import plugins
from jaxport.errors import InputError, host_only
from jaxport.kernels.platforms import jax_settings, on_cpu, opaque
from jaxport.kernels.random import Key, fold_in
from jaxport.objectives import MarketArrays, Model, Objective, evaluate_dense
from jaxport.options import GivenSearch, Investor
from jaxport.portfolio import Space
from jaxport.portfolio.constraints import Constraints, Limit
from jaxport.portfolio.exact_weights import feasible_in_float32
from jaxport.scheduler.machine.devices import fallback_notice
from jaxport.search import generations as loop
from jaxport.search.inputs import Preferences, ProgramSpec, in_32_bits
from jaxport.search.methods import resolve_optimizer
from jaxport.search.polish import polish as polished
from jaxport.search.problem import PortfolioProblem
from jaxport.search.settings import SearchSettings
from jaxport.workflows.arguments import make_request, market_of
from jaxport.workflows.reference import Reference
from jaxport.workflows.request import ModelLike

if TYPE_CHECKING:
    from optax import GradientTransformation

__all__ = ["Population", "Problem", "State", "init", "objectives", "polish", "problem", "run", "step"]


class _Columns(NamedTuple):
    """Those of the user's market. A benchmark's is no asset of the search, and weighs 0."""

    assets: int
    benchmark: int | None


class _Static(NamedTuple):
    """What problems must share to stack. Their assets' names are no part of it."""

    model: Model
    searched: tuple[Objective, ...]
    columns: _Columns
    has_reference: bool


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, repr=False)
class Problem:
    """A market, a model and constraints as a pytree, which `problem` makes."""

    _preferences: Preferences
    _history: MarketArrays
    _space: Space
    _static: _Static = dataclasses.field(metadata={"static": True})

    def __repr__(self) -> str:
        return f"Problem({', '.join(self._static.model.names)}; {self._static.columns.assets} assets)"


class Population(NamedTuple):
    """Portfolios in float32, dominated ones and copies included.

    Attributes:
        weights: A row for each individual, and a column for each of the market's assets.
        objectives: In the model's order and in their own signs. NaN where one gave no number.
        violation: 0 where the limits of `Constraints.require` are met, and otherwise above it.
    """

    weights: Float[Array, "N assets"]
    objectives: Float[Array, "N M"]
    violation: Float[Array, " N"]


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class State:
    """A run between two generations. `weights`, `objectives` and `violation` are as in a `Population`.

    Attributes:
        generation: How many have been made.
    """

    objectives: Float[Array, "N M"]
    violation: Float[Array, " N"]
    generation: Int[Array, ""]
    _run_state: loop.RunState
    _columns: Int[Array, " n_plus_1"]
    _generations: Int[Array, ""]
    _spec: ProgramSpec = dataclasses.field(metadata={"static": True})
    _market: _Columns = dataclasses.field(metadata={"static": True})

    @property
    def weights(self) -> Float[Array, "N assets"]:
        """Made when asked for, so that a generation does not pay for the size of the universe."""
        dense = jnp.vectorize(functools.partial(_dense, self._market), signature="(c),(k,n),(k,n)->(n,a)")
        return dense(self._columns, *self._run_state.population.members)


@host_only
def problem(
    market: Any,
    model: ModelLike = "masdvar",
    constraints: Constraints | None = None,
    *,
    reference: Reference | None = None,
    holdings: Any = None,
    cost: float | str = 0.0,
    net_of_costs: bool = False,
    horizon: int | None = None,
    benchmark: Any = None,
    forecasts: Any = None,
    scores: Any = None,
    columns: Mapping[str, str] | str | None = None,
) -> Problem:
    """Check the arguments, which are those of `optimize`, and return them as a pytree of arrays.

    Call it outside `jit`. What `optimize` would add to the market's notices comes as a warning. Problems
    stack with `jax.tree.map` if they share their model, their number of assets, the most that may be held,
    their kinds of constraints, and about their number of rows.
    """
    market = market_of(market, columns)
    investor = Investor(holdings, cost, net_of_costs, horizon, benchmark, forecasts, scores)
    request, eligible = make_request(market, model, constraints, reference, investor=investor).over_all_rows()
    of_tables = *request.market.notices, *request.notices, *market.spelling.notices()
    for notice in (*of_tables, fallback_notice("auto")):
        if notice and notice not in market.notices:
            warnings.warn(notice, stacklevel=3)
    search = request.search(GivenSearch())
    history, space, _ = request.window(search, eligible)
    given = _Columns(len(market.assets), request.market.benchmark_position)
    static = _Static(search.model, search.searched, given, reference is not None)
    return jax.tree.map(jnp.asarray, Problem(Preferences.of(search), history, space, static))


def objectives(problem: Problem, weights: Float[ArrayLike, "*batch assets"]) -> Float[Array, "*batch M"]:
    """The model's objectives in their own signs, differentiable to any order and in either mode.

    `weights` has one for each of the market's assets on its last axis. They are not checked against the
    constraints. An asset that was left out for missing data counts as earning nothing, and so does a column
    that is the benchmark. The precision is that of the weights, so with `jax_enable_x64` the values are
    those of `evaluate`.
    """
    static, weights = _single(problem)._static, jnp.asarray(weights)
    count, benchmark = static.columns
    if weights.shape[-1:] != (count,):
        raise InputError(
            f"the weights have the shape {weights.shape}, but the market has {count} assets: "
            "give a weight for each on the last axis"
        )
    table = weights.reshape(-1, count).T.astype(jnp.result_type(weights, 1.0, jnp.float32))
    table = table if benchmark is None else jnp.delete(table, benchmark, axis=0)
    values = evaluate_dense(static.model.objectives, static.model.levels, problem._history, table)
    return values.T.reshape(*weights.shape[:-1], len(values))


def run(
    key: Array,
    problem: Problem,
    algorithm: str | plugins.Algorithm | None = None,
    operators: str | plugins.Operators = "tuned",
    population: int | None = None,
    generations: int | None = None,
    polish: "bool | GradientTransformation" = True,
) -> Population:
    """One run, from a JAX key to its last population: `init`, then each `step` with that key, then `polish`.

    The options and their defaults are those of `optimize`. They shape the program, so they are static.
    """
    search = _search(problem, GivenSearch(algorithm, operators, population, generations, polish=polish))
    return _run((ProgramSpec.of(search), search.generations, search.polish), problem, _key_words(key))


def init(
    key: Array,
    problem: Problem,
    algorithm: str | plugins.Algorithm | None = None,
    operators: str | plugins.Operators = "tuned",
    population: int | None = None,
    generations: int | None = None,
) -> State:
    """A random feasible population. The options are those of `run`, and the state remembers them.

    Give the number of `generations` that you plan: the default operators explore first and refine last.
    """
    search = _search(problem, GivenSearch(algorithm, operators, population, generations, polish=False))
    return _init(ProgramSpec.of(search), problem, _key_words(key), np.int32(search.generations))


def step(key: Array, state: State, problem: Problem) -> State:
    """One generation. Its number is folded into the key, so one key may serve all steps."""
    return _step(None, _single(problem), _key_words(key), state)


def polish(state: State, problem: Problem, optimizer: "GradientTransformation | None" = None) -> Population:
    """The state's population after gradient steps on its weights. No member gets worse in any objective.

    An optax `optimizer` sees each portfolio alone, and gradients of length 1 that run along the constraints.
    """
    return _polish(resolve_optimizer(optimizer), _single(problem), state)


def _single(problem: Problem) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(
            f"the problem is a {type(problem).__name__}: make one with jaxport.functional.problem"
        )
    if np.ndim(problem._history.rows):
        raise InputError("these are stacked problems: map over them with jax.vmap")
    return problem


def _search(problem: Problem, options: GivenSearch) -> SearchSettings:
    """The reference's values and the limits' are in the problem's arrays, so here zeros stand for them."""
    model, searched, _, has_reference = _single(problem)._static
    given = options._asdict()
    if traced := [name for name, value in given.items() if isinstance(value, jax.core.Tracer)]:
        raise InputError(f"{traced[0]} shapes the program, so it must be static: use functools.partial")
    limits = [Limit(objective, "<=", 0) for objective in searched]
    reference = [0] * len(model.names) if has_reference else None
    return SearchSettings.of(model, limits=limits, reference=reference, **given)


def _key_words(key: Array) -> Key:
    """Any kind of JAX key, as the two words that the core's generator takes."""
    try:
        words = jax.random.key_data(key)
    except (TypeError, ValueError):
        raise InputError("the first argument must be a JAX key, such as jax.random.key(0)") from None
    if words.ndim > 1:
        raise InputError("these are several keys: map over them with jax.vmap")
    return functools.reduce(fold_in, words[2:], words[:2])


def _program(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compiles `function(static, *arrays)` as the scheduler does: in 32 bits, and on a CPU run by run.

    Batched indexing is slow there, and the CPU's kernels survive neither batching nor constants.
    """

    def traced(static: Any, *arrays: Any) -> Any:
        def single(*arrays: Any) -> Any:
            with jax_settings(float64=False):
                return function(static, *(opaque(arrays) if on_cpu() else arrays))

        return (sequential_vmap(single) if on_cpu() else single)(*lax.stop_gradient(in_32_bits(arrays)))

    return jax.jit(functools.update_wrapper(traced, function), static_argnums=0)


def _core_problem(spec: ProgramSpec, problem: Problem) -> PortfolioProblem:
    return PortfolioProblem(spec, problem._preferences, problem._history, problem._space)


@_program
def _run(static: tuple[ProgramSpec, int, bool], problem: Problem, key: Key) -> Population:
    spec, count, polishes = static
    core, first, total = _core_problem(spec, problem), jnp.int32(0), jnp.int32(count)
    run_state = loop.advance(count, key, core, loop.init(key, core), first, total, total)
    return _final(core, run_state.population, problem._static.columns, polishes)


@_program
def _init(spec: ProgramSpec, problem: Problem, key: Key, total: loop.Generation) -> State:
    core = _core_problem(spec, problem)
    run_state = loop.init(key, core)
    values = _values(core, core.evaluate(run_state.population.members))
    return State(
        *values,
        jnp.int32(0),
        run_state,
        jnp.asarray(core.space.columns),
        total,
        spec,
        problem._static.columns,
    )


@_program
def _step(_: None, problem: Problem, key: Key, state: State) -> State:
    core = _core_problem(state._spec, problem)
    run_state = loop.step(key, core, state._run_state, state.generation, state._generations)
    values, violation = _values(core, run_state.population)
    return dataclasses.replace(
        state, objectives=values, violation=violation, generation=state.generation + 1, _run_state=run_state
    )


@_program
def _polish(optimizer: Any, problem: Problem, state: State) -> Population:
    core = _core_problem(state._spec._replace(optimizer=optimizer), problem)
    last = state._run_state.population._replace(costs=jnp.nan_to_num(core.signs * state.objectives.T))
    return _final(core, last, state._market, polishes=True)


def _final(core: PortfolioProblem, last: plugins.Population, market: _Columns, polishes: bool) -> Population:
    """Feasible and truly valued, whatever a user's algorithm has kept."""
    members = feasible_in_float32(last.members, core.space)
    if polishes:
        members = polished(core, last._replace(members=members))
    return Population(_dense(market, core.space.columns, *members), *_values(core, core.evaluate(members)))


def _values(core: PortfolioProblem, population: plugins.Population) -> tuple[Array, Array]:
    values = jnp.where(population.has_costs[None], core.signs * population.costs, jnp.nan)
    return values.T, population.violation


def _dense(market: _Columns, columns: Any, assets: Int[Array, "k N"], weights: Float[Array, "k N"]) -> Array:
    individuals = np.arange(assets.shape[1])[None]
    columns = columns if market.benchmark is None else columns + (columns >= market.benchmark)
    zeros = jnp.zeros((assets.shape[1], market.assets), weights.dtype)
    return zeros.at[individuals, columns[assets]].add(weights)
