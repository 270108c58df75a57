"""Accounts and statistics of return series, for fronts and backtests alike."""
