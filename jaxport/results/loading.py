"""Opens a saved result of any kind, and writes its report again."""

import hashlib
from pathlib import Path
from typing import Any

from jaxport.errors import InputError
from jaxport.results.backtest import Backtest
from jaxport.results.comparison import Comparison
from jaxport.results.front import Front
from jaxport.results.result import page_of
from jaxport.results.storage import atomic_files, records
from jaxport.results.storage.output_folder import Folder, open_folder
from jaxport.results.storage.records import RECORD_FILE, REPORT_FILE

RESULT_CLASSES: dict[str, Any] = {result.kind: result for result in (Front, Backtest, Comparison)}


def load(folder: Folder) -> Front | Backtest | Comparison:
    """Open what `save` or `out=` wrote. Neither the data nor a user's objectives are needed."""
    folder = Path(folder).expanduser()
    path = atomic_files.current(folder, RECORD_FILE)
    kind = str(records.read_record(path).get("kind"))
    if kind not in RESULT_CLASSES:
        raise InputError(f"{path} is a result of the unknown kind {kind!r}: upgrade jaxport")
    return RESULT_CLASSES[kind]._read(folder)


def rebuild_report(folder: Folder) -> Path:
    """Write a saved result's page again, with its checksum. The tables and any unfinished job stay."""
    # Look for a result before taking the lock, which would create a mistyped folder.
    records.read_record(atomic_files.current(Path(folder).expanduser(), RECORD_FILE))
    with open_folder(folder) as output:
        result = load(output.path)
        output.make_room([REPORT_FILE], overwrite=True)
        page = page_of(result)
        digests = result._record["files"] | {REPORT_FILE: hashlib.sha256(page).hexdigest()}
        files = {REPORT_FILE: page, RECORD_FILE: records.as_json(result._record | {"files": digests})}
        atomic_files.replace_files(output.path, files, obsolete=())
        return output.path / REPORT_FILE
