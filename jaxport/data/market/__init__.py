"""The `Market`, and the steps that build it from a panel of prices or returns. Nothing here imports jax."""

from jaxport.data.market.benchmark import read_benchmark, take_benchmark
from jaxport.data.market.market import Market, read_market
from jaxport.data.market.simulated import simulated_market
from jaxport.data.market.spans import MIN_ROWS, require_rows
