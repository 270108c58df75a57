"""Tables of any layout to a grid with a row a period and a column an asset."""
