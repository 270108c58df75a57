"""Files, DataFrames and arrays to labelled tables. Nothing here imports jax."""

from jaxport.readers.assets.bounds import read_bounds
from jaxport.readers.assets.forecasts import read_forecasts
from jaxport.readers.assets.groups import read_groupings
from jaxport.readers.assets.holdings.positions import Holdings, Positions, read_holdings, read_positions
from jaxport.readers.assets.members import read_members
from jaxport.readers.assets.names import match_names
from jaxport.readers.assets.scores import read_scores
from jaxport.readers.assets.weights import read_weights
from jaxport.readers.cells.csv_text import csv_text, refuse_name_clash
