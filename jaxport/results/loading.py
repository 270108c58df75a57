"""Opens a saved result of any kind."""

from pathlib import Path
from typing import Any

from jaxport.errors import InputError
from jaxport.results.backtest import Backtest
from jaxport.results.comparison import Comparison
from jaxport.results.front import Front
from jaxport.storage import atomic_files, records
from jaxport.storage.output_folder import Folder

RESULT_CLASSES: dict[str, Any] = {result.kind: result for result in (Front, Backtest, Comparison)}


def load(folder: Folder) -> Front | Backtest | Comparison:
    """Open what `save` or `out=` wrote. Neither the data nor a user's objectives are needed."""
    folder = Path(folder).expanduser()
    path = atomic_files.current(folder, records.RECORD_FILE)
    kind = str(records.read_record(path).get("kind"))
    if kind not in RESULT_CLASSES:
        raise InputError(f"{path} is a result of the unknown kind {kind!r}: upgrade jaxport")
    return RESULT_CLASSES[kind]._read(folder)
