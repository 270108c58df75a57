"""Rolling-window backtests: every window and every seed in one search."""

from jaxport.workflows.backtest.workflow import backtest
