"""The search as pure JAX functions, for your own `jit`, `vmap`, `scan` and `grad`.

This is the code that `optimize` runs. It leaves to the verbs the evaluation in float64, the filter for
dominated portfolios, the merging of runs, the memory plan and checkpoints.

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
from jaxport.objectives import MarketArrays, Model, ModelLike, Objective, evaluate_dense
from jaxport.options import InvestorOptions, SearchOptions
from jaxport.portfolio.constraints import Constraints
from jaxport.portfolio.encoding import Space
from jaxport.portfolio.exact_weights import feasible_in_float32
from jaxport.scheduler.machine.devices import fallback_notice
from jaxport.search import generations as loop
from jaxport.search.device_problem import DeviceProblem, in_32_bits
from jaxport.search.polish import polish as polished
from jaxport.search.problem import Preferences, ProblemData, build_problem
from jaxport.search.setting import ProgramSpec
from jaxport.workflows.arguments import make_request, market_of
from jaxport.workflows.reference import Reference

if TYPE_CHECKING:
    from optax import GradientTransformation

__all__ = ["Population", "Problem", "State", "init", "objectives", "polish", "problem", "run", "step"]


class _Columns(NamedTuple):
    """The columns of the user's market. A benchmark among them is no asset of the search, and weighs 0."""

    assets: int
    benchmark: int | None


class _Static(NamedTuple):
    """What problems must share to stack. Their assets' names are no part of it."""

    model: Model
    objectives: tuple[Objective, ...]  # the model's, and then those that are only limited
    columns: _Columns
    has_reference: bool


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, repr=False)
class Problem:
    """A market, a model and constraints as a pytree, which `problem` makes."""

    # The names and the order of these fields are released.
    _preferences: Preferences
    _history: MarketArrays
    _space: Space
    _static: _Static = dataclasses.field(metadata={"static": True})

    @property
    def _data(self) -> ProblemData:
        return ProblemData(self._history, self._space, self._preferences)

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
        """The weights, made on demand so that a generation does not pay for the size of the universe."""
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
    investor = InvestorOptions(
        holdings=holdings,
        cost=cost,
        net_of_costs=net_of_costs,
        horizon=horizon,
        benchmark=benchmark,
        forecasts=forecasts,
        scores=scores,
    )
    request, window = make_request(market, model, constraints, reference, investor).as_one_window()
    of_tables = *request.market.notices, *request.notices, *market.spelling.notices()
    for notice in (*of_tables, fallback_notice("auto")):
        if notice and notice not in market.notices:
            warnings.warn(notice, stacklevel=3)
    formulation = request.formulation
    given = _Columns(len(market.assets), request.market.benchmark_position)
    static = _Static(formulation.model, formulation.objectives, given, reference is not None)
    data = build_problem(formulation, window).data
    return jax.tree.map(jnp.asarray, Problem(data.preferences, data.market, data.space, static))


def objectives(problem: Problem, weights: Float[ArrayLike, "*batch assets"]) -> Float[Array, "*batch M"]:
    """Evaluate the model's objectives in their own signs, differentiably to any order and in either mode.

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
    values = evaluate_dense(static.model.objectives, problem._data.market, table)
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
    """Make one run from a JAX key to its last population: `init`, each `step` with that key, and `polish`.

    The options and their defaults are those of `optimize`. They shape the program, so they are static.
    """
    options = _static_options(
        algorithm=algorithm,
        operators=operators,
        population=population,
        generations=generations,
        polish=polish,
    )
    return _run(
        (_program_spec(problem, options), options.generations, bool(options.polish)), problem, _key_words(key)
    )


def init(
    key: Array,
    problem: Problem,
    algorithm: str | plugins.Algorithm | None = None,
    operators: str | plugins.Operators = "tuned",
    population: int | None = None,
    generations: int | None = None,
) -> State:
    """Begin a run with a random feasible population. The options are those of `run`.

    The state remembers them. Give the number of `generations` that you plan, since the default operators
    explore first and refine last.
    """
    options = _static_options(
        algorithm=algorithm, operators=operators, population=population, generations=generations
    )
    return _init(_program_spec(problem, options), problem, _key_words(key), np.int32(options.generations))


def step(key: Array, state: State, problem: Problem) -> State:
    """Make one generation. Its number is folded into the key, so one key may serve all steps."""
    return _step(None, _single(problem), _key_words(key), state)


def polish(state: State, problem: Problem, optimizer: "GradientTransformation | None" = None) -> Population:
    """Improve the weights of the state's population by gradient steps. No member gets worse in any objective.

    An optax `optimizer` sees each portfolio alone, and gradients of length 1 that run along the constraints.
    """
    return _polish(SearchOptions(polish=optimizer).optimizer, _single(problem), state)


def _single(problem: Problem) -> Problem:
    """Refuse anything but one problem."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"the problem is a {type(problem).__name__}: make one with jaxport.functional.problem"
        )
    if np.ndim(problem._data.market.rows):
        raise InputError("these are stacked problems: map over them with jax.vmap")
    return problem


def _static_options(**given: Any) -> SearchOptions:
    if traced := [name for name, value in given.items() if isinstance(value, jax.core.Tracer)]:
        raise InputError(f"{traced[0]} shapes the program, so it must be static: use functools.partial")
    return SearchOptions(**given)


def _program_spec(problem: Problem, options: SearchOptions) -> ProgramSpec:
    static = _single(problem)._static
    return ProgramSpec.of(static.model, static.objectives, static.has_reference, options)


def _key_words(key: Array) -> Key:
    """Turn any kind of JAX key into the two words that the search's generator takes."""
    try:
        words = jax.random.key_data(key)
    except (TypeError, ValueError):
        raise InputError("the first argument must be a JAX key, such as jax.random.key(0)") from None
    if words.ndim > 1:
        raise InputError("these are several keys: map over them with jax.vmap")
    return functools.reduce(fold_in, words[2:], words[:2])


def _program(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function(static, *arrays)` as the scheduler does: in 32 bits, and on a CPU run by run.

    Batched indexing is slow there, and the CPU's kernels survive neither batching nor constants.
    """

    def traced(static: Any, *arrays: Any) -> Any:
        def single(*arrays: Any) -> Any:
            with jax_settings(float64=False):
                return function(static, *(opaque(arrays) if on_cpu() else arrays))

        return (sequential_vmap(single) if on_cpu() else single)(*lax.stop_gradient(in_32_bits(arrays)))

    return jax.jit(functools.update_wrapper(traced, function), static_argnums=0)


@_program
def _run(static: tuple[ProgramSpec, int, bool], problem: Problem, key: Key) -> Population:
    spec, count, polishes = static
    on_device, first, total = DeviceProblem(spec, problem._data), jnp.int32(0), jnp.int32(count)
    run_state = loop.advance(count, key, on_device, loop.init(key, on_device), first, total, total)
    return _final(on_device, run_state.population, problem._static.columns, polishes)


@_program
def _init(spec: ProgramSpec, problem: Problem, key: Key, total: loop.Generation) -> State:
    on_device = DeviceProblem(spec, problem._data)
    run_state = loop.init(key, on_device)
    values = _values(on_device, on_device.evaluate(run_state.population.members))
    return State(
        *values,
        jnp.int32(0),
        run_state,
        jnp.asarray(on_device.space.columns),
        total,
        spec,
        problem._static.columns,
    )


@_program
def _step(_: None, problem: Problem, key: Key, state: State) -> State:
    on_device = DeviceProblem(state._spec, problem._data)
    run_state = loop.step(key, on_device, state._run_state, state.generation, state._generations)
    values, violation = _values(on_device, run_state.population)
    return dataclasses.replace(
        state, objectives=values, violation=violation, generation=state.generation + 1, _run_state=run_state
    )


@_program
def _polish(optimizer: Any, problem: Problem, state: State) -> Population:
    on_device = DeviceProblem(state._spec._replace(optimizer=optimizer), problem._data)
    last = state._run_state.population._replace(
        costs=jnp.nan_to_num(on_device.signs[:, None] * state.objectives.T)
    )
    return _final(on_device, last, state._market, polishes=True)


def _final(
    on_device: DeviceProblem, last: plugins.Population, market: _Columns, polishes: bool
) -> Population:
    """Return a last population, feasible and truly evaluated whatever a user's algorithm has kept."""
    members = feasible_in_float32(last.members, on_device.space)
    if polishes:
        members = polished(on_device, last._replace(members=members))
    return Population(
        _dense(market, on_device.space.columns, *members), *_values(on_device, on_device.evaluate(members))
    )


def _values(on_device: DeviceProblem, population: plugins.Population) -> tuple[Array, Array]:
    values = jnp.where(population.has_costs[None], on_device.signs[:, None] * population.costs, jnp.nan)
    return values.T, population.violation


def _dense(market: _Columns, columns: Any, assets: Int[Array, "k N"], weights: Float[Array, "k N"]) -> Array:
    """Spread slots out into a weight for each of the user's columns."""
    individuals = np.arange(assets.shape[1])[None]
    columns = columns if market.benchmark is None else columns + (columns >= market.benchmark)
    zeros = jnp.zeros((assets.shape[1], market.assets), weights.dtype)
    return zeros.at[individuals, columns[assets]].add(weights)
