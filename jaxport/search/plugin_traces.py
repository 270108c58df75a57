"""Traces a setting's plug-ins, to learn which code they run and how many portfolios they evaluate."""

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
from jaxport.options import saved
from jaxport.portfolio.encoding import Portfolios
from jaxport.search import generations
from jaxport.search.device_problem import DeviceProblem, in_32_bits
from jaxport.search.evolution.protocols import Population
from jaxport.search.polish import polish
from jaxport.search.problem import ProblemData
from jaxport.search.setting import ProgramSpec, Setting


class Evaluations(NamedTuple):
    """How many portfolios one run evaluates, without its polish."""

    at_start: int
    per_generation: int

    def after(self, generations: int) -> int:
        return self.at_start + generations * self.per_generation


class Inspection(NamedTuple):
    """What is known of a setting before it runs."""

    saved: dict[str, Any]  # its search options, for a result's JSON
    evaluations: Evaluations | None  # None where their number depends on the data, as in a `while_loop`


def inspect_setting(setting: Setting, data: ProblemData) -> Inspection:
    """Describe a setting, and trace its plug-ins for a fingerprint, so that changed code resumes no job."""
    program = setting.program
    evaluations: Evaluations | None = Evaluations(0, program.population)
    fingerprints = {}
    if plug_ins := [method for method in (program.algorithm, program.operators) if method.is_plug_in]:
        start = _trace(program, data, generations.init)
        step = _trace(program, data, generations.step, start.out_info, np.int32(0), np.int32(1))
        fingerprints = {method.name: _fingerprint([start, step], method.source) for method in plug_ins}
        if program.algorithm.is_plug_in:
            counts = _count(start.jaxpr), _count(step.jaxpr)
            evaluations = None if np.isnan(counts).any() else Evaluations(*map(int, counts))
    if program.optimizer is not None:
        fingerprints["polish"] = _fingerprint([_trace(program, data, _polish_a_sample)], program.optimizer)
    reference = setting.formulation.reference
    settings = {
        "reference": None if reference is None else list(reference),
        "algorithm": program.algorithm.name,
        "operators": program.operators.name,
        **saved(setting.options),
    }
    if fingerprints:
        settings["plug_ins"] = fingerprints
    return Inspection(settings, evaluations)


@jax.jit
def _marks_an_evaluation(assets: Any, weights: Any) -> Any:
    """Leave a mark in a trace: a boolean a portfolio, which gains a `vmap`'s axes and has no derivative."""
    return (assets * weights).sum(0) > 0


class _ProblemWithoutObjectives(DeviceProblem):
    def evaluate(self, members: Portfolios) -> Population:
        value = jnp.where(_marks_an_evaluation(*members), members.weights[0], 0).astype(jnp.float32)
        return Population(members, jnp.tile(value, (self.objectives, 1)), value)


def _trace(program: ProgramSpec, data: ProblemData, part: Callable[..., Any], *arguments: Any) -> Any:
    """Trace `part(key, problem, *arguments)` in a way that is the same on every machine."""

    def traced(key: Any, data: ProblemData, *arguments: Any) -> Any:
        return part(key, _ProblemWithoutObjectives(program, data), *arguments)

    with jax_settings(float64=False), without_hints():
        return jax.jit(traced).trace(np.zeros(2, np.uint32), in_32_bits(data), *arguments)


def _count(jaxpr: Any) -> float:
    """Count the portfolios that a program evaluates, or return NaN where that cannot be told."""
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


def _polish_a_sample(key: Any, problem: DeviceProblem) -> Portfolios:
    plain = dataclasses.replace(problem, data=problem.data._replace(space=problem.plain_space))
    return polish(plain, plain.evaluate(plain.sample(Draws(key))))


def _fingerprint(traces: Any, plug_in: Any) -> str:
    """Digest a plug-in's traces. If one calls back into Python, which hides code, digest its bytecode."""
    with jax_settings(float64=False):
        parts: list[Any] = [trace_digest(traced, traced.lower()) for traced in traces]
    if None in parts:
        members = [getattr(plug_in, name, None) for name in dir(plug_in) if not name.startswith("__")]
        codes = [getattr(member, "__code__", None) for member in members]
        parts = [
            (c.co_code, c.co_consts, c.co_names) if c else m for c, m in zip(codes, members, strict=True)
        ]
    return digest(re.sub(r" at 0x[^>]*>", "", repr(parts)))[:16]
