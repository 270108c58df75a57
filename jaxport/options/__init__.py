"""Every option, declared once. Its default, check, help text, flag and saved form follow from that.

Nothing here imports a heavy library, so that `jaxport --help` answers at once.
"""

from jaxport.options.backtest import BACKTEST
from jaxport.options.compare import COMPARE
from jaxport.options.constraints import CONSTRAINTS
from jaxport.options.data import DATA
from jaxport.options.front import CHOICE
from jaxport.options.investor import INVESTOR, Investor
from jaxport.options.option import Option, saved, settle
from jaxport.options.problem import LEVELS, MODEL
from jaxport.options.search import MACHINE, OUTPUT, REFERENCE, SEARCH, SearchOptions
