"""What holds the fast kernels to account: a plain definition, and a way to run a GPU's code on a CPU."""

import contextlib
from unittest import mock

import jax
import jax.numpy as jnp
from jax import lax

from jaxport.kernels import platforms
from jaxport.search.evolution.scalarising import achievement


def one_at_a_time(among, directions):
    """Do what `pick_in_turn` does, by its definition."""

    def pick(addend, direction):
        best = jnp.argmin(achievement(among._replace(addend=addend), direction)).astype(jnp.int32)
        return addend.at[best].set(jnp.inf), best

    return lax.scan(pick, among.addend, directions)[1]


@contextlib.contextmanager
def accelerator_branches():
    """Trace the accelerator's branch of every choice, in any thread and whatever platform is named."""
    jax.clear_caches()
    try:
        with mock.patch.object(platforms, "_target", mock.Mock(get=lambda: "any")):
            yield
    finally:
        jax.clear_caches()
