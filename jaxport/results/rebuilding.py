"""Writes a saved result's report again."""

import hashlib
from pathlib import Path

from jaxport.results.loading import load
from jaxport.results.result import page_of
from jaxport.storage import atomic_files, records
from jaxport.storage.output_folder import Folder, open_folder
from jaxport.storage.records import RECORD_FILE, REPORT_FILE


def rebuild(folder: Folder) -> Path:
    """Replace the page and its checksum. The tables and any unfinished job stay as they are."""
    # Before the lock, which would create a mistyped folder.
    records.read_record(atomic_files.current(Path(folder).expanduser(), RECORD_FILE))
    with open_folder(folder) as output:
        result = load(output.path)
        output.make_room([REPORT_FILE], overwrite=True)
        page = page_of(result)
        digests = result._record["files"] | {REPORT_FILE: hashlib.sha256(page).hexdigest()}
        files = {REPORT_FILE: page, RECORD_FILE: records.as_json(result._record | {"files": digests})}
        atomic_files.replace_files(output.path, files, obsolete=())
        return output.path / REPORT_FILE
