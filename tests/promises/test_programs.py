"""A program written against a release works in every later one. Never edit a file of `released/`."""

import json
import runpy
from pathlib import Path

import pytest

import jaxport as jp
from tests.promises.interface import describe

RELEASED = Path(__file__).parent / "released"
RELEASES = [json.loads(path.read_text()) for path in RELEASED.glob("*.json")]
TODAY = describe()


def promised(part):
    return [pytest.param(*entry, id=entry[0]) for release in RELEASES for entry in release[part].items()]


@pytest.mark.parametrize(("path", "parameters"), promised("python"))
def test_every_released_call_still_binds_and_means_the_same(path, parameters):
    assert path in TODAY["python"]
    if parameters is None:
        return
    today = TODAY["python"][path]
    assert [parameter for parameter in parameters if parameter not in today] == []
    positional = [parameter for parameter in parameters if "POSITIONAL" in parameter[1]]
    assert today[: len(positional)] == positional
    added = [parameter for parameter in today if parameter not in parameters]
    assert [name for name, kind, default in added if default is None and "VAR" not in kind] == []


@pytest.mark.parametrize(("command", "flags"), promised("commands"))
def test_every_released_flag_remains(command, flags):
    assert flags.items() <= TODAY["commands"][command].items()


@pytest.mark.parametrize(
    ("model", "objectives"),
    {
        "masdvar": "expected_return masd fuzzy_var",
        "masdvar-published": "expected_return masd fuzzy_var_upper",
        "mdrs": "expected_return downside_risk fuzzy_skewness",
        "semivariance-liquidity": "trapezoid_return trapezoid_semivariance liquidity",
        "cvar-liquidity": "trapezoid_return trapezoid_cvar liquidity",
        "cvar-liquidity-published": "trapezoid_return trapezoid_quantile liquidity",
        "mean-variance": "mean variance",
        "mean-cvar": "mean cvar",
    }.items(),
)
def test_every_released_model_keeps_its_objectives(model, objectives):
    assert jp.Model(model).names == tuple(objectives.split())


@pytest.mark.slow
@pytest.mark.parametrize("program", sorted(RELEASED.glob("program_*.py")), ids=lambda path: path.stem)
def test_every_released_program_still_runs(program, tmp_path):
    runpy.run_path(str(program))["main"](tmp_path)
    assert (tmp_path / "front" / "front.csv").exists()
