"""Plain tables to one self-contained HTML page, and to plotly figures. Nothing here knows a result."""
