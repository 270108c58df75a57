"""The checked, labelled `Market`: kinds, calendars, gaps and liquidity. Nothing here imports jax."""

from jaxport.market.benchmark import read_benchmark, take_benchmark
from jaxport.market.market import Market, read_market
from jaxport.market.simulated import simulated_market
from jaxport.market.spans import MIN_ROWS, require_rows
