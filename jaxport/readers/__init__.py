"""Files, DataFrames and arrays to labelled tables. Nothing here imports jax."""

from jaxport.readers.assets.weights import read_bounds, read_weights
from jaxport.readers.cells.csv_text import csv_text, parse_csv_text, refuse_name_clash
