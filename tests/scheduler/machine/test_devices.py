"""Machines with an NVIDIA driver, simulated by a stand-in for nvidia-smi."""

import os
import subprocess
import sys

import jax
import pytest

import jaxport as jp
from jaxport.scheduler.machine import nvidia
from jaxport.scheduler.machine.devices import fallback_notice

pytestmark = pytest.mark.skipif(jax.default_backend() != "cpu", reason="there is an accelerator")

A100, V100, T4 = "NVIDIA A100, 580.65.06, 8.0", "Tesla V100, 580.65.06, 7.0", "Tesla T4, 550.54.15, 7.5"
OURS = jax.__version__


@pytest.fixture
def machine(tmp_path, monkeypatch):
    def simulate(answer=None, plugins=(), status=0, platforms=None, **variables):
        if answer is not None:
            (tmp_path / "nvidia-smi").write_text(f"#!/bin/sh\necho '{answer}'\nexit {status}\n")
            (tmp_path / "nvidia-smi").chmod(0o700)
        monkeypatch.setattr(nvidia, "DRIVER_FILES", [] if answer is None else [tmp_path])
        monkeypatch.setattr(nvidia, "installed_plugins", lambda: dict(plugins))
        monkeypatch.setitem(jax.config._value_holders, "jax_platforms", type("", (), {"value": platforms}))
        kept = {name: os.environ[name] for name in ["JAXPORT_CACHE_DIR"] if name in os.environ}
        monkeypatch.setattr("os.environ", {"PATH": str(tmp_path), **kept, **variables})

    return simulate


@pytest.mark.parametrize(
    ("state", "advice"),
    [
        ({"answer": A100}, f'not installed; run pip install "jax[cuda13]=={OURS}"'),
        ({"answer": V100}, f'pip install "jax[cuda12]=={OURS}"'),
        ({"answer": T4}, f'pip install "jax[cuda12]=={OURS}"'),
        ({"answer": V100, "plugins": {13: OURS}}, "CUDA 13 does not serve the Tesla V100"),
        ({"answer": A100, "plugins": {12: "0.6.0"}}, f'jaxlib has {OURS}; run pip install "jax[cuda12]'),
        ({"answer": A100, "plugins": {12: OURS, 13: OURS}}, "pip uninstall jax-cuda12-plugin"),
        ({"answer": "Tesla K80, 470.82.01"}, "too old for JAX"),
        ({"answer": A100, "platforms": "cpu"}, "JAX_PLATFORMS=cpu"),
        ({"answer": A100, "CUDA_VISIBLE_DEVICES": "", "SLURM_JOB_ID": "7"}, "ask Slurm"),
        ({"answer": A100, "CUDA_VISIBLE_DEVICES": "-1"}, "hides every GPU"),
        ({"answer": "No devices were found", "status": 6}, "ask for a GPU"),
        ({"answer": "NVML: Driver/library version mismatch", "status": 18}, "restart the machine"),
        ({"answer": A100, "plugins": {13: OURS}, "LD_LIBRARY_PATH": "/cuda"}, "unset LD_LIBRARY_PATH"),
        ({"answer": A100, "plugins": {13: OURS}}, "did not start"),
    ],
)
def test_falling_back_beside_a_driver_gives_the_cause_and_the_fix(machine, state, advice):
    machine(**state)
    notice = fallback_notice("auto")
    assert advice in notice and "\n" not in notice
    assert fallback_notice("cpu") is None


def test_without_a_driver_nothing_is_said_or_run(machine, monkeypatch):
    machine()
    monkeypatch.delattr("subprocess.run")
    assert fallback_notice("auto") is None


def test_a_device_that_cannot_be_had_is_refused(machine, refusal):
    def search(device):
        return refusal(jp.optimize, jp.simulated_market(), device=device)

    machine()
    assert all(part in search("gpu") for part in ("GPU was asked for", "cuda extra", "--device cpu"))
    assert "choose from auto, cpu, gpu" in search("cuda")
    machine(T4)
    assert "jax[cuda12]" in search("gpu")
    machine(platforms="cuda")
    assert "JAX_PLATFORMS=cuda leaves it out" in search("cpu")


@pytest.mark.slow
def test_cuda_alone_without_a_gpu_ends_in_one_line():
    command = [sys.executable, "-m", "jaxport", "optimize"]
    ended = subprocess.run(
        command, env=os.environ | {"JAX_PLATFORMS": "cuda"}, capture_output=True, text=True
    )
    assert ended.returncode == 2
    assert ended.stderr.splitlines()[-1].startswith("error: JAX_PLATFORMS=cuda asks for a GPU, but")


def test_the_doctor_finds_an_idle_gpu(machine):
    machine(T4)
    (problem,) = (finding for finding in jp.doctor().findings if not finding.ok)
    assert problem.topic == "GPU" and "Tesla T4" in problem.text and "jax[cuda12]" in problem.text
