"""Turns a result's tables into an HTML page, plotly figures, a terminal's summary and a paper's table."""
