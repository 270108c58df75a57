"""Which threads run the jobs, and how a wave is divided among them and among the hosts."""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxport.engine import hosts
from jaxport.engine.devices import find_devices, usable_cores
from jaxport.engine.memory import Plan
from jaxport.engine.search import Search
from jaxport.engine.tiling import Tile, choose_tile, count_tiles

# A core takes several jobs of a wave in turn, which evens out the load and lets the finish work in batches.
TILES_PER_CORE = 64


class Share(NamedTuple):
    tile: Tile
    tiles: int  # in a wave, on all hosts
    lane_counts: list[int]  # on each host
    lanes: int  # on this one
    devices: list[Any]  # that of each of this host's tiles
    rows: slice  # this host's, of a wave's layout


def find_lanes(device: str) -> list[Any]:
    """The device of each thread. All cores share one CPU device, so JAX needs no configuring for them."""
    devices = find_devices(device)
    if devices[0].platform != "cpu":
        return devices
    is_configured = len(devices) > 1 or jax.config.values["jax_num_cpu_devices"] > 0
    return devices[:1] * (len(devices) if is_configured else usable_cores())


def places_in_a_wave(lanes: list[Any]) -> list[Any]:
    return lanes * (TILES_PER_CORE if lanes[0].platform == "cpu" else 1)


def divide(search: Search, windows: int, lanes: int, plan: Plan) -> Share:
    """`plan` has the places of a wave that fit in this host's memory."""
    lanes = min(lanes, len(plan.devices))
    offers = hosts.exchange({"offer": np.array([lanes, len(plan.devices) // lanes, plan.most_jobs])})
    lane_counts, depths, most_jobs = np.array([offer["offer"] for offer in offers]).T
    tile = choose_tile(windows, search.runs, int(lane_counts.sum()), int(most_jobs.min()))
    fair_shares = -(-count_tiles(windows, search.runs, tile) * lane_counts // lane_counts.sum())
    counts = np.minimum(lane_counts * depths.min(), fair_shares).tolist()
    lanes_used, own = np.minimum(lane_counts, counts).tolist(), hosts.own_number()
    rows = slice(sum(counts[:own]) * tile.windows, sum(counts[: own + 1]) * tile.windows)
    return Share(tile, sum(counts), lanes_used, lanes_used[own], plan.devices[: counts[own]], rows)
