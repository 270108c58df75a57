import hashlib
import json
import shutil
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import jaxport as jp
from jaxport.cli.app import app
from jaxport.results.storage.output_folder import open_folder


def rebuild(folder):
    return CliRunner().invoke(app, ["report", str(folder)])


def checksums_hold(folder):
    listed = json.loads((folder / "result.json").read_text())["files"]
    found = {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in folder.iterdir()}
    del found["result.json"]
    return listed == found


@pytest.mark.parametrize("kind", ["optimize", "backtest", "compare"])
def test_saving_writes_the_page_that_the_command_rebuilds(saved, tmp_path, kind):
    fresh, old = tmp_path / "fresh", shutil.copytree(saved[kind], tmp_path / "old")
    jp.load(old).save(fresh)
    assert rebuild(old).exit_code == 0
    assert (old / "report.html").read_bytes() == (fresh / "report.html").read_bytes()
    assert checksums_hold(fresh)
    assert checksums_hold(old)


def test_a_page_that_is_not_ours_is_not_overwritten_by_a_save(saved, tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(jp.InputError, match=r"already holds report\.html"):
        jp.load(saved["optimize"]).save(tmp_path)
    assert (tmp_path / "report.html").read_text() == "mine"


def test_the_command_refuses_a_wrong_or_busy_folder(saved, tmp_path):
    refusal = rebuild(tmp_path / "no" / "such")
    assert (refusal.exit_code, "holds no result.json" in refusal.stderr) == (2, True)
    assert not any(tmp_path.iterdir())
    folder = shutil.copytree(saved["optimize"], tmp_path / "out")
    with open_folder(folder):
        assert "in use" in rebuild(folder).stderr


def test_a_failing_page_costs_no_result_and_leaves_no_stale_page(saved, tmp_path, monkeypatch):
    front = jp.load(saved["optimize"])
    front.save(tmp_path)
    monkeypatch.setattr("jaxport.results.report.rendering.render", lambda result: 1 / 0)
    with pytest.warns(UserWarning, match=r"without report\.html: ZeroDivisionError"):
        front.save(tmp_path, overwrite=True)
    assert len(jp.load(tmp_path)) == len(front)
    assert not (tmp_path / "report.html").exists()


def test_saving_does_not_import_plotlys_slow_classes(saved, tmp_path):
    code = "import sys, jaxport; jaxport.load(sys.argv[1]).save(sys.argv[2]); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code, saved["optimize"], tmp_path], text=True)
    assert "jaxport.results.report" in modules.split()
    assert "plotly.graph_obj" not in modules
