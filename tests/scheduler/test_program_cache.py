import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxport as jp
from jaxport.kernels import cache_folder, compiling
from jaxport.scheduler import program_cache

ONES = np.ones(5, np.float32)

JOB = """
import jax, jaxport
from jaxport.search.device_problem import DeviceProblem
before = dict(jax.config.values)
{}
market = jaxport.simulated_market(assets=8, weeks=60)
print(jaxport.optimize(market, population=20, generations=30, runs=3).objectives.to_numpy().tobytes())
assert jax.config.values == before
"""

ON_FOUR_DEVICES = """
import collections, jax, numpy as np
from unittest import mock
jax.config.update("jax_num_cpu_devices", 4)
from jaxport.kernels import compiling
from jaxport.scheduler import program_cache
from tests.scheduler.small_job import run

seen = collections.Counter()
jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: seen.update(name.split("/")))

def on(devices):
    seen.clear()
    program_cache._in_memory = compiling.RecentPrograms()
    with mock.patch("jaxport.scheduler.main_loop.worker_devices", lambda _: devices):
        kept = run().kept
    lowered, compiled = seen["jaxpr_to_mlir_module_duration"], seen["backend_compile_duration"]
    print(lowered, compiled, len(program_cache._in_memory._programs))
    return kept

first = on(jax.devices())
np.testing.assert_equal(on(jax.devices()[3:]), first)
with mock.patch.object(compiling, "get_compile_options", None):
    np.testing.assert_equal(on(jax.devices()[:2]), first)
"""

WITH_THE_CACHE_OF_JAX = """
import os, sys, jax, numpy as np
from concurrent.futures import ThreadPoolExecutor
from jaxport.kernels import compiling
from jaxport.scheduler import program_cache
jax.config.update("jax_num_cpu_devices", 2)
jax.config.update("jax_compilation_cache_dir", f"{sys.argv[1]}/jax")
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)

ones = np.ones(5, np.float32)
for name in "abb":
    os.environ["JAXPORT_CACHE_DIR"] = folder = f"{sys.argv[1]}/{name}"
    program_cache._in_memory = compiling.RecentPrograms()
    for device in jax.devices():
        with ThreadPoolExecutor(1) as pool:
            program = program_cache.compiled(lambda x: 2 * x + 1, (ones,), device, "line", pool)
        assert program(jax.device_put(ones, device)).tolist() == [3] * 5
    print(len(os.listdir(folder)))
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXPORT_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def start(folder, monkeypatch):
    """Return what a new process gets under one name, if its function now multiplies by `factor`."""

    def call(factor, argument=ONES, *, anew=True, **options):
        if anew:
            monkeypatch.setattr(program_cache, "_in_memory", compiling.RecentPrograms())
        function = factor if callable(factor) else lambda x: jnp.cumsum(x) * factor
        with ThreadPoolExecutor() as pool:
            program = program_cache.compiled(
                function, (argument,), jax.devices()[0], "scale", pool, **options
            )
        return float(program(argument)[0])

    return call


def test_a_second_start_traces_nothing(start):
    assert [start(2), start(3)] == [2, 2]


def test_a_program_that_sorts_is_stored_though_it_runs_before_a_slow_disk_answers(folder, monkeypatch):
    folder.mkdir()
    monkeypatch.setattr(cache_folder, "find", lambda: time.sleep(0.2) or folder)
    values = np.ones(65, np.float32)
    with ThreadPoolExecutor(1) as pool:
        program_cache.compiled(jnp.argsort, (values,), jax.devices()[0], "sort", pool)(
            values
        ).block_until_ready()
    assert len(list(folder.iterdir())) == 1


@pytest.mark.slow
def test_four_devices_share_one_trace_one_compilation_and_one_entry(folder):
    ended = subprocess.run(
        [sys.executable, "-c", ON_FOUR_DEVICES], cwd=Path(__file__).parents[2], capture_output=True, text=True
    )
    # Two programs. Another device then loads them, and one to which JAX cannot copy them compiles its own.
    assert (ended.returncode, ended.stdout.splitlines()) == (0, ["2 2 2", "0 0 2", "2 2 2"]), ended.stderr


@pytest.mark.slow
def test_code_from_the_cache_of_jax_is_neither_stored_nor_copied(tmp_path):
    command = [sys.executable, "-c", WITH_THE_CACHE_OF_JAX, tmp_path]
    ended = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert (ended.returncode, ended.stdout.split()) == (0, ["1", "0", "0"]), ended.stderr


def test_an_option_that_xla_refuses_costs_only_that_option(tmp_path):
    options = {"xla_of_tomorrow": True, "xla_dump_to": str(tmp_path), "xla_dump_hlo_as_text": "neither"}
    lowered = jax.jit(lambda x: x * np.random.default_rng().integers(2, 2**20) + 1).lower(ONES)
    assert compiling.compile_with_known_options(lowered, options)(0 * ONES)[0] == 1
    assert list(tmp_path.iterdir())


@pytest.mark.parametrize("change", ["source", "version", "flags", "processor", "setting", "shape"])
def test_any_change_that_matters_compiles_again(start, monkeypatch, change):
    start(2)
    if change == "setting":
        with jax.default_matmul_precision("bfloat16"):
            assert start(3) == 3
        return
    {
        "source": lambda: monkeypatch.setattr(cache_folder, "_SOURCE", "other"),
        "version": lambda: monkeypatch.setattr("jaxlib.__version__", "9"),
        "flags": lambda: monkeypatch.setenv("XLA_FLAGS", " "),
        "processor": lambda: monkeypatch.setattr(cache_folder, "_processor", lambda: "flags: none"),
        "shape": lambda: None,
    }[change]()
    assert start(3, ONES[: 4 if change == "shape" else 5]) == 3


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:99] + b"?" * 9 + b[108:]])
def test_a_damaged_entry_is_built_again_in_silence(start, folder, damage, capfd):
    start(2)
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [start(3), start(4)] == [3, 3]
    assert capfd.readouterr() == ("", "")


def test_a_users_code_is_traced_for_each_owner_and_stays_off_the_disk(start, folder):
    def through_python(factor):
        return lambda x: jax.pure_callback(lambda x: np.asarray(x) * np.float32(factor), x, x)

    tables = np.full(5, 2.0), np.full(5, 3.0), through_python(4), through_python(5)
    assert [start(table, anew=False, owner=object()) for table in tables] == [2, 3, 4, 5]
    assert not list(folder.glob("*"))


def test_the_cache_is_bounded_and_private(start, folder, monkeypatch):
    start(2)
    (oldest,) = folder.iterdir()
    monkeypatch.setattr(cache_folder, "MOST_BYTES", 1.5 * oldest.stat().st_size)
    monkeypatch.setattr(compiling, "MOST_IN_MEMORY", 1)
    start(2, ONES[:4], anew=False)
    assert len(list(folder.iterdir())) == len(program_cache._in_memory._programs) == 1 and not oldest.exists()
    assert folder.stat().st_mode & 0o777 == 0o700


def test_a_folder_that_others_can_write_or_that_cannot_be_made_is_passed_over(start, folder, monkeypatch):
    start(2)
    folder.chmod(0o777)
    assert start(3) == 3
    monkeypatch.setenv("JAXPORT_CACHE_DIR", str(next(folder.iterdir()) / "below"))
    assert start(4) == 4


@pytest.mark.slow
def test_a_new_process_finds_the_same_front_without_tracing_or_configuring_jax():
    def job(more):
        return subprocess.run([sys.executable, "-c", JOB.format(more)], capture_output=True, text=True)

    first, second = job(""), job("del DeviceProblem.evaluate")
    assert (second.returncode, second.stdout, second.stderr) == (0, first.stdout, "")


def test_an_objective_sees_the_present_content_of_its_table():
    market, table = jp.simulated_market(assets=8, weeks=60), {}
    score = jp.Objective.from_weights("score", "max", lambda weights: weights @ table["scores"])
    for table["scores"] in (np.arange(8.0), np.arange(8.0)[::-1]):
        options = {"algorithm": "moead", "population": 20, "generations": 30, "runs": 1, "polish": False}
        front = jp.optimize(market, [score, "mean"], jp.Constraints(1), **options)
        assert front.select("score").to_numpy().argmax() == table["scores"].argmax()
        np.testing.assert_allclose(front.objectives["score"], front.weights @ table["scores"])
