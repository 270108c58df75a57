"""Results to draw, without a search: the saved ones, and fronts made of given weights."""

import copy
from pathlib import Path

import numpy as np
import pytest

import jaxport as jp
from jaxport.objectives import OBJECTIVES, ObjectiveInfo

SAVED = Path(__file__).parents[2] / "promises" / "saved" / "format_1"


@pytest.fixture(scope="session")
def saved():
    return {folder.name: folder for folder in SAVED.iterdir()}


@pytest.fixture(scope="session")
def altered(saved):
    """Give a function that loads a saved result with other arrays, or other entries in its record."""

    def alter(kind, *, arrays=None, data=None, settings=None, **entries):
        result = jp.load(saved[kind])
        record = copy.deepcopy(result._record) | entries
        record["data"] |= data or {}
        record["settings"] |= settings or {}
        return type(result)(record, result._arrays | (arrays or {}))

    return alter


@pytest.fixture(scope="session")
def front_of(altered):
    """Give a function that makes a front of four assets from its rows. Values not given are random."""

    def make(
        weights,
        objectives=("expected_return", "masd"),
        *,
        reference=None,
        require=(),
        settings=None,
        **arrays,
    ):
        size, measured = (
            len(weights),
            [*objectives, *(name for name, *_ in require if name not in objectives)],
        )
        arrays = {
            "weights": np.array(weights, float),
            "assets": np.tile(np.arange(4), (size, 1)),
            "values": np.random.default_rng(0).uniform(0.001, 0.02, (size, len(measured))),
            "violation": np.zeros(size),
            "run": np.arange(size) % 2,
            "front": np.arange(size),
        } | arrays
        infos = [ObjectiveInfo.of(OBJECTIVES[name]).saved() for name in objectives]
        settings = {"objectives": list(objectives), "reference": reference, "require": require} | (
            settings or {}
        )
        return altered("optimize", arrays=arrays, objectives=infos, measured=measured, settings=settings)

    return make
