"""What a portfolio may hold and what it earns: the encoding, the feasible set, repair and performance."""

from jaxport.portfolio.encoding import Portfolios, Space
from jaxport.portfolio.feasibility import build_space, least_turnover, with_room_for
