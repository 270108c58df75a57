"""What a release saved opens, whole, in every later one. Never write a sample of `saved/` again."""

import csv
import json
from pathlib import Path

import pytest

import jaxport as jp

SAVED = Path(__file__).parent / "saved"
SAMPLES = sorted(path.parent for path in SAVED.glob("*/*/result.json"))


def kind(folder):
    return json.loads((folder / "result.json").read_text())["kind"]


def cells(path):
    def value(text):
        try:
            return pytest.approx(float(text), rel=1e-12, abs=1e-15, nan_ok=True)
        except ValueError:
            return text

    return [[value(text) for text in row] for row in csv.reader(path.read_text("utf-8").splitlines())]


@pytest.mark.parametrize("version", sorted(SAVED.iterdir()), ids=lambda folder: folder.name)
def test_each_format_has_a_sample_of_every_kind(version):
    assert {kind(folder) for folder in version.iterdir()} == {"optimize", "backtest", "compare"}


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda folder: f"{folder.parent.name}-{folder.name}")
def test_a_sample_opens_and_gives_its_tables_again(sample, tmp_path):
    jp.load(sample).save(tmp_path)
    assert (tmp_path / "report.html").exists()
    for table in sample.glob("*.csv"):
        assert cells(tmp_path / table.name) == cells(table), table.name
    assert kind(tmp_path) == kind(sample) == jp.load(tmp_path).kind
    written = json.loads((tmp_path / "result.json").read_text())["format_version"]
    assert (SAVED / f"format_{written}").is_dir(), "the present format needs samples"
