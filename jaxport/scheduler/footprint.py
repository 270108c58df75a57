"""Upper estimates of the bytes that a search takes, from its shapes alone.

The factors count the arrays of each shape that XLA may hold at once. tests/scheduler/test_memory.py and
experiments/benchmarks/speed/gpu_launches.py hold them against what the compiler reports.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np

from jaxport.kernels.blocks import VECTOR_WIDTH
from jaxport.objectives.device_evaluation import portfolios_per_block, rows_read
from jaxport.objectives.host_evaluation import PORTFOLIOS_PER_CALL, RETURNS_PER_BLOCK
from jaxport.scheduler.jobs import JobGroup
from jaxport.search.evolution.dominance import sorting_workspace_size
from jaxport.search.problem import ProblemData, Window, build_problem
from jaxport.search.setting import ProgramSpec

SINGLE, DOUBLE = 4, 8


# A group's results are copied when they are joined, and again when they are sorted or saved.
COPIES_OF_RESULTS = 3


class Footprint(NamedTuple):
    """The bytes that a group of jobs needs."""

    job: int  # on a device: one job's state and workspace
    problem: int  # on a device: the data of one row
    in_round: int  # on the host: one job while its round runs
    results: int  # on the host: all jobs from then on
    float64: int  # on the host, once: the evaluation in float64
    gathered: int  # on the lead: one job of another host, while a checkpoint is saved


def estimate_footprint(group: JobGroup, *, on_cpu: bool, chain: Sequence[Window] = ()) -> Footprint:
    """Estimate the bytes of host and device memory that a group needs.

    The jobs of a `chain` go through all of its windows, and are finalised on the device in float64.
    """
    setting, chained = group.setting, bool(chain)
    data = build_problem(setting.formulation, chain[-1]).data if chain else group.example.data
    program, size, slots = setting.program, setting.options.population, data.space.slots
    model_objectives = len(setting.formulation.model.names)
    numbers = sum(np.size(leaf) for leaf in jax.tree.leaves(data))
    state = size * (2 * slots + len(program.objectives) + 1)
    block = min(size + VECTOR_WIDTH - 1, portfolios_per_block(program.objectives, data.market, slots, on_cpu))
    evaluation = _evaluation(program, data) * block
    generation = evaluation + _variation(program, data) * size + _survival(program, model_objectives, on_cpu)
    polish = _gradient(program, data) * block if setting.options.polish else 0
    finalising = 2 * evaluation + _exactness(data, on_cpu) * size if chained else 0

    snapshots = SINGLE * size * min(setting.snapshots, setting.options.generations) * model_objectives
    portfolio = DOUBLE * (2 * slots + len(program.objectives) + 2)
    population = size * portfolio + snapshots
    kept = len(setting.rules) * portfolio + snapshots if setting.rules else population
    # A chain's carry has a warm start in both precisions, and a few tables of the assets.
    carry = SINGLE * 3 * state + 2 * DOUBLE * sum(map(np.size, jax.tree.leaves(data.space)))
    return Footprint(
        # Two chunks are under way at a time, each with a state going in and one coming out.
        job=SINGLE * (6 * state + max(generation, polish, finalising) + 6 * state * chained),
        problem=2 * (SINGLE + DOUBLE * chained) * numbers,
        in_round=3 * population + 2 * SINGLE * state + 3 * DOUBLE * numbers // (1 if on_cpu else group.runs),
        results=COPIES_OF_RESULTS * kept * group.size * max(1, len(chain)),
        float64=DOUBLE * (_float64_evaluation(program, data) + 12 * size * slots + numbers),
        # As it arrives, joined with the others, and as it was in the round that the search resumed from.
        gathered=3 * (SINGLE * (state + 64) + snapshots + carry * chained),
    )


def _evaluation(program: ProgramSpec, data: ProblemData) -> int:
    """Count the numbers that evaluating a portfolio takes: its series or covariances, and dense weights."""
    slots = data.space.slots
    rows = rows_read(program.objectives, data.market, slots)
    is_dense = any(objective.needs_exact_assets for objective in program.objectives)
    return max(5 * rows, 3 * slots**2) + 4 * np.shape(data.market.returns)[0] * is_dense


def _gradient(program: ProgramSpec, data: ProblemData) -> int:
    """Count the numbers that polishing a portfolio takes."""
    slots = data.space.slots
    return 2 * _evaluation(program, data) + 34 * slots + 3 * slots**2 + _projection(data)


def _exactness(data: ProblemData, on_cpu: bool) -> int:
    """Count the numbers that it takes to fit a portfolio in float64 and compare it with the others."""
    slots = data.space.slots
    return 2 * (3 * slots**2 + 40 * slots + _projection(data)) + sorting_workspace_size(on_cpu)


def _projection(data: ProblemData) -> int:
    """Count the numbers that it takes to project a portfolio on several columns of groups, or on scores."""
    if (mandate := data.space.mandate) is None:
        return 0
    columns = 0 if mandate.groups is None else np.shape(mandate.groups.number)[0]
    return (2 * columns + 5) * data.space.slots**2 * (columns > 1 or mandate.score_excess is not None)


def _float64_evaluation(program: ProgramSpec, data: ProblemData) -> int:
    """Count the numbers that the host holds while it evaluates one block of portfolios."""
    assets, rows = np.shape(data.market.returns)
    has_users_code = any(objective.runs_users_code for objective in program.objectives)
    for_users_code = PORTFOLIOS_PER_CALL * (5 * rows + 4 * assets) if has_users_code else 0
    return 12 * max(RETURNS_PER_BLOCK, 64 * rows) + for_users_code


def _variation(program: ProgramSpec, data: ProblemData) -> int:
    """Count the numbers that breeding a child takes. Operators compare every slot with every other."""
    slots = data.space.slots
    is_wide = program.operators.name != "tuned" or getattr(program.algorithm.code, "uses_differential", False)
    return (6 if is_wide else 3) * slots**2 + 24 * slots + 64 + _projection(data)


def _survival(program: ProgramSpec, objectives: int, on_cpu: bool) -> int:
    """Count the numbers that survival takes. If an algorithm does not say, it is one for each pair."""
    if workspace_size := getattr(program.algorithm.code, "scratch", None):
        return workspace_size(program.population, objectives, on_cpu)
    return (2 * program.population) ** 2
