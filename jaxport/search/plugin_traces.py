"""What tracing a search's plug-ins tells: which code they run, and how many portfolios they evaluate."""

import dataclasses
import math
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxport.kernels.compiling import digest, trace_digest
from jaxport.kernels.platforms import jax_settings, without_hints
from jaxport.kernels.random import Draws
from jaxport.options import SEARCH, saved
from jaxport.portfolio import Portfolios
from jaxport.search import generations
from jaxport.search.evolution.protocols import Population
from jaxport.search.inputs import Preferences, ProgramSpec, Window, in_32_bits
from jaxport.search.polish import polish
from jaxport.search.problem import PortfolioProblem
from jaxport.search.settings import SearchSettings


class Evaluations(NamedTuple):
    """The portfolios that one run evaluates, without its polish."""

    at_start: int
    per_generation: int

    def after(self, generations: int) -> int:
        return self.at_start + generations * self.per_generation


class Inspection(NamedTuple):
    settings: dict[str, Any]  # for JSON
    evaluations: Evaluations | None  # None where their number depends on the data, as in a `while_loop`


def inspect_search(search: SearchSettings, window: Window) -> Inspection:
    """Only plug-ins are traced. They get a fingerprint, so that a changed one does not resume a job."""
    evaluations: Evaluations | None = Evaluations(0, search.population)
    plug_ins = {}
    if own := [method for method in (search.algorithm, search.operators) if method.is_plug_in]:
        start = _trace(search, window, generations.init)
        step = _trace(search, window, generations.step, start.out_info, np.int32(0), np.int32(1))
        plug_ins = {method.name: _fingerprint([start, step], method.code.own) for method in own}
        if search.algorithm.is_plug_in:
            counts = _count(start.jaxpr), _count(step.jaxpr)
            evaluations = None if np.isnan(counts).any() else Evaluations(*map(int, counts))
    if search.optimizer is not None:
        plug_ins["polish"] = _fingerprint([_trace(search, window, _polish_a_sample)], search.optimizer)
    settings = {"reference": search.reference and list(search.reference), **saved(SEARCH, vars(search))}
    return Inspection(settings | ({"plug_ins": plug_ins} if plug_ins else {}), evaluations)


def saved_settings(search: SearchSettings, window: Window) -> dict[str, Any]:
    return inspect_search(search, window).settings


@jax.jit
def _marks_an_evaluation(assets: Any, weights: Any) -> Any:
    """Its one boolean for each portfolio gains the axes of any `vmap`, and has no derivative."""
    return (assets * weights).sum(0) > 0


class _ProblemWithoutObjectives(PortfolioProblem):
    def evaluate(self, members: Portfolios) -> Population:
        value = jnp.where(_marks_an_evaluation(*members), members.weights[0], 0).astype(jnp.float32)
        return Population(members, jnp.tile(value, (self.objectives, 1)), value)


def _trace(search: SearchSettings, window: Window, part: Callable[..., Any], *arguments: Any) -> Any:
    """`part(key, problem, *arguments)`, the same on every machine."""

    def traced(key: Any, arrays: Any, *arguments: Any) -> Any:
        return part(key, _ProblemWithoutObjectives(ProgramSpec.of(search), *arrays), *arguments)

    arrays = in_32_bits((Preferences.of(search), window.history, window.space))
    with jax_settings(float64=False), without_hints():
        return jax.jit(traced).trace(np.zeros(2, np.uint32), arrays, *arguments)


def _count(jaxpr: Any) -> float:
    """The portfolios that a program evaluates, or NaN where that cannot be told."""
    total = 0.0
    for equation in jaxpr.eqns:
        if equation.params.get("name") == "_marks_an_evaluation":
            total += sum(result.aval.size for result in equation.outvars if result.aval.dtype == bool)
        elif any(inner := [_count(part) for part in _inner_programs(equation)]):
            if (kind := equation.primitive.name) == "while" or (kind == "cond" and len({*inner}) > 1):
                return math.nan
            total += inner[0] if kind == "cond" else sum(inner) * equation.params.get("length", 1)
    return total


def _inner_programs(equation: Any) -> Iterator[Any]:
    for value in equation.params.values():
        yield from (
            part for part in (value if isinstance(value, tuple) else [value]) if hasattr(part, "eqns")
        )


def _polish_a_sample(key: Any, problem: PortfolioProblem) -> Portfolios:
    plain = dataclasses.replace(problem, space=problem.plain_space)
    return polish(plain, plain.evaluate(plain.sample(Draws(key))))


def _fingerprint(traces: Any, plug_in: Any) -> str:
    """A trace that calls back into Python hides that code, so then the plug-in's own must serve."""
    with jax_settings(float64=False):
        parts: list[Any] = [trace_digest(traced, traced.lower()) for traced in traces]
    if None in parts:
        members = [getattr(plug_in, name, None) for name in dir(plug_in) if not name.startswith("__")]
        codes = [getattr(member, "__code__", None) for member in members]
        parts = [
            (c.co_code, c.co_consts, c.co_names) if c else m for c, m in zip(codes, members, strict=True)
        ]
    return digest(re.sub(r" at 0x[^>]*>", "", repr(parts)))[:16]
