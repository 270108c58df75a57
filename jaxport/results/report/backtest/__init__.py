"""The page of `backtest`."""
