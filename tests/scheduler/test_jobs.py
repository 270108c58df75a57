"""Lists of jobs, of which those that differ only in numbers share a program and a batch."""

import contextlib
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest

import jaxport as jp
from jaxport.options import InvestorOptions, SearchOptions
from jaxport.scheduler import workers
from jaxport.scheduler.jobs import Job, group_by_program, list_jobs, rows_of
from jaxport.scheduler.memory_plan import MemoryPlan
from jaxport.search.problem import Formulation
from jaxport.search.setting import Setting
from jaxport.workflows.arguments import make_request
from tests.kernels.helpers import accelerator_branches
from tests.scheduler.small_job import MODEL, SETTINGS, Stop, scheduler, small_window

MARKET, WINDOW = jp.simulated_market(seed=0, assets=6, weeks=40), small_window()
RUNS, MAX_WEIGHT, LEAST_RETURN = 2, 0.4, 0.004

# Each differs from the first in one thing.
OTHER_NUMBERS = {
    "usual": {},
    "bounds": {"max_weight": MAX_WEIGHT},
    "limit": {"require": [f"expected_return>={LEAST_RETURN}"]},
    "reference": {"reference": (0.05, 0.2)},
    "tail": {"tail": 0.2},
    "percentiles": {"lr_percentiles": (10, 25, 45, 55, 75, 90)},
    "seed": {"seed": 1},
}
OTHER_SHAPES = {
    "objectives": {"objectives": ("expected_return", "fuzzy_var", "masd"), "reference": (0, 0, 0)},
    "kind of percentiles": {"percentiles": "smooth"},
    "assets": {"assets": 4},
    "number of limits": {"require": ()},
    "algorithm": {"algorithm": "nsga2"},
    "operators": {"operators": "sbx"},
    "population": {"population": 20},
    "generations": {"generations": 7},
    "polish": {"polish": True},
    "runs": {"runs": 3},
}


def fuzzy_setting(
    *,
    objectives=("expected_return", "fuzzy_var"),
    tail=0.05,
    lr_percentiles=(3, 20, 40, 60, 80, 97),
    percentiles="plain",
    assets=3,
    max_weight=1.0,
    require=("expected_return>=-0.5",),
    reference=(0.0, 0.0),
    **search,
):
    """Make a setting whose search reads every kind of number. Its snapshot has the device's last values."""
    model = jp.Model(objectives, tail=tail, lr_percentiles=lr_percentiles, percentiles=percentiles)
    constraints = jp.Constraints(assets, max_weight=max_weight, require=require)
    formulation = make_request(MARKET, model, constraints, reference, InvestorOptions()).formulation
    usual = {"algorithm": "wasfga", "population": 16, "generations": 5, "runs": RUNS, "polish": False}
    return Setting(formulation, SearchOptions(**usual | search), snapshots=1)


def plain_setting(generations, **search):
    """Make a setting of the small job. Each length forms a group of its own, but compiles nothing new."""
    options = SearchOptions(**SETTINGS | {"generations": generations} | search)
    return Setting(Formulation(MODEL, jp.Constraints(2)), options, snapshots=3)


def settings_by_group(windows, settings):
    groups = group_by_program(rows_of(list_jobs(windows, settings)))
    return [[row[0].setting for row in group.rows] for group in groups]


def results_of(jobs, **how):
    return [runs.results for runs in scheduler(**how).run(jobs)]


def share_of_same_members(one, other):
    return np.isclose(one.portfolios.values, other.portfolios.values, rtol=1e-3).all(-1).mean()


@contextlib.contextmanager
def recorded_programs():
    """Record each program that the scheduler asks for, with the rows and runs of its batch."""
    asked, compiled = [], workers.compiled

    def recorded(function, arguments, device, name, *rest, **options):
        asked.append((name.split()[0], arguments[0].keys.shape[:2]))
        return compiled(function, arguments, device, name, *rest, **options)

    with mock.patch.object(workers, "compiled", recorded):
        yield asked


@pytest.fixture(scope="module")
def settings():
    return [fuzzy_setting(**changes) for changes in OTHER_NUMBERS.values()]


@pytest.fixture(scope="module")
def alone(settings):
    """Run each setting by itself, and return its results by the name of what it changes."""
    found = [results_of(list_jobs([WINDOW], [setting]))[0] for setting in settings]
    return dict(zip(OTHER_NUMBERS, found, strict=True))


def test_settings_that_differ_only_in_numbers_form_one_group_on_all_windows(settings):
    assert settings_by_group([WINDOW, small_window(1)], settings) == [2 * settings]


@pytest.mark.parametrize("changes", OTHER_SHAPES.values(), ids=OTHER_SHAPES)
def test_a_setting_of_another_shape_forms_another_group(changes):
    first, other, last = fuzzy_setting(), fuzzy_setting(**changes), fuzzy_setting(seed=1)
    assert settings_by_group([WINDOW], [first, other, last]) == [[first, last], [other]]


def test_a_window_of_another_shape_forms_another_group():
    setting, windows = fuzzy_setting(), [WINDOW, small_window(1, rows=400), small_window(2)]
    assert settings_by_group(windows, [setting]) == [[setting, setting], [setting]]


def test_one_program_gives_each_setting_the_bytes_that_it_has_alone(settings, alone):
    with recorded_programs() as programs:
        together = results_of(list_jobs([WINDOW], settings))
    assert programs == [("start", (1, 1)), ("advance", (1, 1))]
    np.testing.assert_equal(together, list(alone.values()))


@pytest.fixture(
    scope="module",
    params=[contextlib.nullcontext, pytest.param(accelerator_branches, marks=pytest.mark.slow)],
)
def one_batch(request, settings):
    """Run all settings with a GPU's plan. Return the results by name, the programs and the progress."""
    jobs, seen = list_jobs([WINDOW], settings), []
    plan = mock.patch("jaxport.scheduler.load_balancing.plan_memory", return_value=MemoryPlan(1, len(jobs)))
    with request.param(), plan, recorded_programs() as programs:
        results = dict(zip(OTHER_NUMBERS, results_of(jobs, seen=seen), strict=True))
    return SimpleNamespace(results=results, programs=programs, progress=seen)


def test_a_plan_with_room_runs_all_settings_in_one_batch(one_batch):
    shape = len(OTHER_NUMBERS), RUNS
    assert one_batch.programs == [("start", shape), ("advance", shape)]
    assert one_batch.progress == [1]  # a single call made all generations of all jobs


def test_each_row_of_a_batch_obeys_its_own_numbers(one_batch):
    by_name = one_batch.results
    for name, results in by_name.items():
        # The host repairs and evaluates by each row's own setting, so the device must have agreed with it.
        portfolios = results.portfolios
        within_limit = np.where(portfolios.violation[..., None] == 0, portfolios.values, np.nan)
        np.testing.assert_allclose(results.snapshots[:, -1], within_limit, atol=1e-6, err_msg=name)
        assert name == "usual" or share_of_same_members(results, by_name["usual"]) < 0.5, name

    usual, bounded, limited = (by_name[name].portfolios for name in ("usual", "bounds", "limit"))
    assert bounded.weights.max() <= MAX_WEIGHT < usual.weights.max()
    meets_limit = limited.values[..., 0] >= LEAST_RETURN
    assert meets_limit.any()
    np.testing.assert_array_equal(limited.violation == 0, meets_limit)
    assert usual.values[..., 0].min() < LEAST_RETURN and not usual.violation.any()


def test_each_row_of_a_batch_finds_what_its_setting_finds_alone(one_batch, alone):
    # Sums may round differently in a batch, which now and then changes who survives.
    for name, results in one_batch.results.items():
        assert share_of_same_members(results, alone[name]) > 0.9, name


def test_a_key_depends_on_the_seed_the_window_and_the_run_alone():
    others = [fuzzy_setting(**changes) for changes in (OTHER_NUMBERS | OTHER_SHAPES).values()]
    keys = {(setting.options.seed, *Job(1, WINDOW, setting).key.tolist()) for setting in others}
    assert sorted(seed for seed, *_ in keys) == [0, 1]

    jobs = list_jobs([WINDOW, small_window(1)], [fuzzy_setting(seed=0), fuzzy_setting(seed=1)])
    assert len({job.key.tobytes() for job in jobs}) == len(jobs) == 8


def test_results_come_in_the_order_of_the_jobs_whatever_their_groups():
    windows = [small_window(1), WINDOW]
    settings = [plain_setting(6), plain_setting(9), plain_setting(6, seed=1)]
    assert [len(group) for group in settings_by_group(windows, settings)] == [4, 2]
    expected = [results_of(list_jobs([window], [setting]))[0] for window in windows for setting in settings]
    assert len({results.portfolios.values.tobytes() for results in expected}) == 6

    jobs = list_jobs(windows, settings)
    np.testing.assert_equal(results_of(jobs), expected)
    np.testing.assert_equal(results_of(sorted(jobs, key=lambda job: job.run)), expected)
    backwards = [job for row in reversed(rows_of(jobs)) for job in row]
    np.testing.assert_equal(results_of(backwards), expected[::-1])


def test_a_group_that_cannot_fit_is_refused_before_any_other_runs():
    small, large, seen = plain_setting(6), plain_setting(6, population=5_000_000), []
    with recorded_programs() as programs, pytest.raises(jp.InputError, match="only 1 GB is allowed"):
        results_of(list_jobs([WINDOW], [small, large]), max_memory="1GB", seen=seen)
    assert not programs and not seen
    results_of(list_jobs([WINDOW], [small]), max_memory="1GB", seen=seen)
    assert seen[-1] == 1


@pytest.fixture
def three_groups():
    """List 2, 4 and 2 jobs. Each group is one round of three chunks."""
    settings = [plain_setting(6), plain_setting(9, runs=4), plain_setting(12)]
    return list_jobs([WINDOW], settings)


def test_progress_rises_to_1_over_all_groups_by_their_numbers_of_jobs(three_groups):
    seen = []
    results_of(three_groups, seen=seen)
    assert seen == pytest.approx(np.cumsum([2, 2, 2, 4, 4, 4, 2, 2, 2]) / 24) and seen[-1] == 1


def test_a_list_that_is_killed_in_its_second_group_repeats_nothing(three_groups, tmp_path, monkeypatch):
    shares, seen, made, advance = [], [], [], workers.Batch.advance
    expected = results_of(three_groups, seen=shares)
    monkeypatch.setenv("JAXPORT_CHECKPOINT_SECONDS", "0")
    with pytest.raises(Stop):
        results_of(three_groups, checkpoint=tmp_path, stop_at=0.4, seen=seen)

    def recorded(batch, first, stop, total):
        made.append((first, stop, total))
        advance(batch, first, stop, total)

    monkeypatch.setattr(workers.Batch, "advance", recorded)
    np.testing.assert_equal(results_of(three_groups, checkpoint=tmp_path, seen=seen), expected)
    assert seen == shares
    assert set(made) == {(3, 6, 9), (6, 9, 9), (0, 4, 12), (4, 8, 12), (8, 12, 12)}
