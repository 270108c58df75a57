import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxport as jp

SAVED = Path(__file__).parents[2] / "promises" / "saved" / "format_1" / "optimize"


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(SAVED, tmp_path / "copy")


def edit_record(folder, change):
    record = json.loads((folder / "result.json").read_text())
    change(record)
    (folder / "result.json").write_text(json.dumps(record))


def test_a_result_of_format_1_opens_whole():
    front = jp.load(SAVED)
    written = pd.read_csv(SAVED / "front.csv", dtype=object).map(float)
    pd.testing.assert_frame_equal(front.objectives.join(front.weights), written, check_exact=True)
    series = front._market_returns @ front.weights.T
    assert front.select("sharpe").name == (series.mean() / series.std()).idxmax()
    assert front.simulated
    assert front.reference.tolist() == [0.002, 0.01, 0.04]


def test_a_loaded_result_saves_the_same_tables(tmp_path):
    jp.load(SAVED).save(tmp_path)
    for name in ("front.csv", "runs.csv"):
        assert (tmp_path / name).read_text() == (SAVED / name).read_text()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda record: record.update(format_version=99), "format 99, newer.*upgrade jaxport"),
        (lambda record: record.update(kind="forecast"), "unknown kind 'forecast'"),
        (lambda record: record.clear(), "not a result of jaxport"),
        (lambda record: record["data"]["assets"].pop(), "damaged"),
        *[
            (lambda record, key=key: record.pop(key), "damaged")
            for key in ("files", "settings", "objectives", "measured", "notices")
        ],
    ],
)
def test_a_newer_or_incomplete_record_is_refused(copy, change, message):
    edit_record(copy, change)
    with pytest.raises(jp.InputError, match=message):
        jp.load(copy)


@pytest.mark.parametrize("name", ["result.json", "arrays.npz"])
def test_a_cut_off_or_missing_file_is_named(copy, name):
    (copy / name).write_bytes((copy / name).read_bytes()[:500])
    with pytest.raises(jp.InputError, match=f"{name} is damaged"):
        jp.load(copy)
    (copy / name).unlink()
    with pytest.raises(jp.InputError, match=name):
        jp.load(copy)


def test_pickled_arrays_are_not_loaded(copy):
    np.savez(copy / "arrays.npz", values=np.array([{}], dtype=object))
    digest = hashlib.sha256((copy / "arrays.npz").read_bytes()).hexdigest()
    edit_record(copy, lambda record: record["files"].update({"arrays.npz": digest}))
    with pytest.raises(jp.InputError, match="other than plain arrays"):
        jp.load(copy)
