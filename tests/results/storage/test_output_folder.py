"""The folder's rules, with a stand-in for the search, so that every moment of failure can be tried."""

import contextlib
import errno
import itertools
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxport as jp
from jaxport.options import InvestorOptions, MachineOptions, OutputOptions
from jaxport.results.result import Result
from jaxport.results.storage.output_folder import CHECKPOINT_VERSION, open_folder
from jaxport.scheduler.finished_jobs import Diagnostics
from jaxport.workflows.arguments import make_request
from jaxport.workflows.lifecycle import SearchOutput, pending_result, run_and_save

MARKET = jp.simulated_market(assets=4, weeks=40)
FILES = {"seed.csv", "result.json", "arrays.npz"}


class Echo(Result):
    kind = "echo"
    _table_files = ("seed.csv",)

    def _tables(self):
        return (pd.DataFrame({"seed": self._arrays["seed"]}),)

    def _report_file(self):
        return {}


class OtherEcho(Echo):
    _table_files = ("other.csv",)


def request_of(market, model, constraints=None):
    return make_request(market, model, constraints, None, InvestorOptions())


def run(out, seed=0, *, kind=Echo, problem=None, stop=False, resume=False, overwrite=False):
    """Return what the search found in its checkpoint, or None if it was never called."""
    found = None

    def search(scheduler):
        nonlocal found
        checkpoint = scheduler.checkpoint
        found = [path.name for path in checkpoint.iterdir()]
        (checkpoint / "state").write_text("half way")
        if stop:
            raise KeyboardInterrupt
        return SearchOutput({"seed": np.array([seed])}, {}, Diagnostics("cpu", {}))

    problem = problem or request_of(MARKET, "masdvar")
    run_and_save(
        kind,
        pending_result(kind.kind, problem, {"seed": seed}),
        search,
        MachineOptions(),
        OutputOptions(out=out, resume=resume, overwrite=overwrite),
        progress=False,
    )
    return found


def interrupt(out, seed=0, **options):
    with pytest.raises(KeyboardInterrupt):
        run(out, seed, stop=True, **options)


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def saved_seed(folder):
    result = Echo._read(folder)
    assert result._arrays["seed"] == result.settings["seed"]
    return result.settings["seed"]


def test_a_finished_job_leaves_its_result_and_nothing_else(tmp_path):
    assert run(tmp_path / "a" / "b", resume=True) == []
    assert set(os.listdir(tmp_path / "a" / "b")) == FILES


@pytest.mark.parametrize("name", sorted(FILES))
def test_a_file_in_the_way_is_refused_before_the_search(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(jp.InputError, match=f"already holds {name}.*--overwrite"):
        run(tmp_path, stop=True)
    assert contents(tmp_path) == {name: b"mine"}


def test_overwriting_replaces_the_earlier_result_and_spares_foreign_files(tmp_path):
    out = tmp_path / "out"
    run(out, kind=OtherEcho)
    for path in (out / "notes.txt", tmp_path / "outside.txt"):
        path.write_text("mine")
    record = json.loads((out / "result.json").read_text())
    record["files"]["../outside.txt"] = ""
    (out / "result.json").write_text(json.dumps(record))
    run(out, 1, overwrite=True)
    assert set(os.listdir(out)) == {*FILES, "notes.txt"}
    assert (tmp_path / "outside.txt").exists()
    assert saved_seed(out) == 1


def test_progress_is_kept_until_the_user_says_what_to_do_with_it(tmp_path):
    interrupt(tmp_path)
    with pytest.raises(jp.InputError, match=r"unfinished job.*--resume.*--overwrite"):
        run(tmp_path)
    assert run(tmp_path, resume=True) == ["state"]
    assert run(tmp_path, resume=True) is None


def test_overwriting_discards_progress(tmp_path):
    interrupt(tmp_path)
    assert run(tmp_path, overwrite=True) == []


@pytest.mark.parametrize("overwrite", [False, True])
def test_an_interrupted_overwrite_keeps_the_earlier_result_and_resumes(tmp_path, overwrite):
    run(tmp_path, 1)
    interrupt(tmp_path, 2, overwrite=True)
    assert saved_seed(tmp_path) == 1
    assert run(tmp_path, 2, resume=True, overwrite=overwrite) == ["state"]
    assert saved_seed(tmp_path) == 2


@pytest.mark.parametrize("first", [run, interrupt])
@pytest.mark.parametrize(
    ("seed", "problem", "difference"),
    [
        (5, (MARKET, "masdvar"), "seed was 0 and is now 5"),
        (0, (jp.simulated_market(1, assets=4, weeks=40), "masdvar"), "the data differs"),
        (0, (MARKET, "mdrs"), 'model was "masdvar" and is now "mdrs"'),
        (0, (MARKET, jp.Model("masdvar", tail=0.1)), "tail was 0.05 and is now 0.1"),
        (0, (MARKET, "masdvar", jp.Constraints(bounds={"SIM01": (0, 0.5)})), "bounds SIM01 was null"),
        (0, (MARKET, "masdvar", jp.Constraints(require=["masd<=1%"])), "require was"),
    ],
)
def test_resuming_another_job_is_refused_by_name(tmp_path, first, seed, problem, difference):
    first(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(jp.InputError, match=difference):
        run(tmp_path, seed, problem=request_of(*problem), resume=True)
    assert contents(tmp_path) == before


def test_resuming_with_other_scores_under_the_same_name_is_refused(tmp_path):
    def problem(scores):
        rating = jp.Objective.from_scores("rating", "max", dict(zip(MARKET.assets, scores, strict=True)))
        return request_of(MARKET, ["mean", rating])

    interrupt(tmp_path, problem=problem([1, 2, 3, 4]))
    with pytest.raises(jp.InputError, match="user_objectives rating"):
        run(tmp_path, problem=problem([4, 2, 3, 1]), resume=True)


def test_a_checkpoint_of_another_format_is_refused(tmp_path, monkeypatch):
    interrupt(tmp_path)
    monkeypatch.setattr("jaxport.results.storage.output_folder.CHECKPOINT_VERSION", 99)
    with pytest.raises(jp.InputError, match=f"checkpoint format was {CHECKPOINT_VERSION} and is now 99"):
        run(tmp_path, resume=True)


def test_a_folder_in_use_is_refused_and_stays_locked(tmp_path):
    with open_folder(tmp_path):
        for _ in range(2):
            with pytest.raises(jp.InputError, match="in use by another"):
                run(tmp_path, overwrite=True)
    assert run(tmp_path) == []


def test_a_file_is_no_folder_and_resuming_needs_one(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(jp.InputError, match="choose another folder"):
        run(tmp_path / "file")
    with pytest.raises(jp.InputError, match="give --out"):
        run(None, resume=True)


def before_each_change_to_the_disk(patch, action):
    def wrap(original):
        def wrapped(*args, **keywords):
            action()
            return original(*args, **keywords)

        return wrapped

    for name in ("fsync", "replace", "unlink", "rmdir", "mkdir"):
        patch.setattr(os, name, wrap(getattr(os, name)))


def check_nothing_is_lost(folder):
    seed = saved_seed(folder)
    run(folder, 2, resume=True, overwrite=True)
    assert saved_seed(folder) == 2
    assert set(os.listdir(folder)) == FILES
    assert (folder / "seed.csv").read_text() == "seed\n2\n"
    return seed


def test_death_at_any_step_of_an_overwrite_leaves_the_old_result_or_the_new(tmp_path):
    out, moments = tmp_path / "out", []
    run(out, 1)
    with pytest.MonkeyPatch.context() as patch:
        before_each_change_to_the_disk(patch, lambda: moments.append(contents(out)))
        run(out, 2, overwrite=True)
    seeds = []
    for moment in moments:  # each is what a kill at that step leaves on the disk
        shutil.rmtree(out)
        for name, content in moment.items():
            (out / name).parent.mkdir(parents=True, exist_ok=True)
            Path(out, name).write_bytes(content)
        seeds.append(check_nothing_is_lost(out))
    assert seeds == sorted(seeds)
    assert set(seeds) == {1, 2}


def test_a_disk_that_fills_at_any_step_of_an_overwrite_loses_nothing(tmp_path):
    for room in itertools.count():
        out, steps = tmp_path / str(room), itertools.count()
        run(out, 1)

        def fill(room=room, steps=steps):
            if next(steps) == room:
                raise OSError(errno.ENOSPC, "No space left on device")

        with pytest.MonkeyPatch.context() as patch, contextlib.suppress(OSError):
            before_each_change_to_the_disk(patch, fill)
            run(out, 2, overwrite=True)
        check_nothing_is_lost(out)
        if next(steps) <= room:
            break
    assert room > 10
