"""Read tables that have a row for each asset, and not for each date."""
