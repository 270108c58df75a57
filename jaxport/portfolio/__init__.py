"""Feasible portfolios: the index encoding, the feasible set, and how weights are brought inside it."""

from jaxport.portfolio.encoding import Portfolios, Space
from jaxport.portfolio.feasibility import build_space, least_turnover, with_room_for
