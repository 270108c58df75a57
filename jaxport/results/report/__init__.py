"""Plain tables to HTML pages, plotly figures, summaries and a paper's tables. Nothing here knows a result."""
