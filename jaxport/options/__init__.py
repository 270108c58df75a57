"""Every option, declared once. Its default, check, help text, flag and saved form follow from that.

Nothing here imports a heavy library, so that `jaxport --help` answers at once.
"""

from jaxport.options.data import DATA
from jaxport.options.option import Option, saved, settle
from jaxport.options.problem import CONSTRAINTS, LEVELS, MODEL
from jaxport.options.search import MACHINE, OUTPUT, REFERENCE, SEARCH
from jaxport.options.studies import BACKTEST, CHOICE, COMPARE
