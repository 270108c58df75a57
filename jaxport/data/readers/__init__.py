"""Read files, DataFrames and arrays into labelled tables. Nothing here imports jax."""

from jaxport.data.readers.assets.bounds import read_bounds
from jaxport.data.readers.assets.forecasts import read_forecasts
from jaxport.data.readers.assets.groups import read_groupings
from jaxport.data.readers.assets.holdings.positions import Holdings, Positions, read_holdings, read_positions
from jaxport.data.readers.assets.members import read_members
from jaxport.data.readers.assets.names import match_names
from jaxport.data.readers.assets.scores import read_scores
from jaxport.data.readers.assets.weights import read_weights
from jaxport.data.readers.cells.csv_text import csv_text, refuse_name_clash
