"""The checked, labelled `Market`: kinds, calendars, gaps and liquidity. Nothing here imports jax."""

from jaxport.market.benchmark import read_benchmark, take_benchmark
from jaxport.market.market import MIN_ROWS, Market, read_market, require_rows
from jaxport.market.simulated import simulated_market
