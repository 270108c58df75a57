"""Turn tables of any layout into a panel, with a row for each period and a column for each asset."""
