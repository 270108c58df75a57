"""Searches a backtest's windows in order, where each begins from the last one's holdings or population.

A job is one seed through all windows, and what it holds stays on its device:

    generations -> polish -> float64 -> drop dust -> choose -> trade and drift -> the next window

`rebalancing` has the steps after the polish, and `turnover_constraint` the feasible set that follows.
`host_side` has each window's data, and the few cases that need a solver. `batch` holds some jobs on their
device, and `pipeline` takes all batches through the windows.
"""

from jaxport.workflows.backtest.chain.pipeline import ChainedWindows
