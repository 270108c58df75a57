"""Convert bytes in any common encoding to UTF-8 with plain line ends."""

import codecs
import re

from jaxport.data.readers.cells.vocabulary import is_known
from jaxport.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    (b"MATLAB 5", b"MATLAB 7"): (
        "a MATLAB file",
        "save it with writetable, or load it with scipy.io.loadmat",
    ),
    (b"\x93NUMPY",): ("a NumPy file", "load it with numpy.load, and pass the array"),
    (b"\x89HDF",): ("an HDF5 file", "load it with pandas.read_hdf, or save it as CSV"),
    (b"\x80\x04\x95", b"\x80\x05\x95"): ("a pickle", "load it in Python, or save it as CSV"),
    (b"RDX2\n", b"RDX3\n", b"X\n\0\0\0"): ("an R data file", "save it with write.csv"),
    (b"<stata_dta>",): ("a Stata file", "load it with pandas.read_stata, or save it as CSV"),
    (b"ARROW1",): ("a Feather file", "load it with pandas.read_feather, or save it as Parquet"),
    (b"SQLite format",): ("a database", "export the table as CSV"),
}
_WESTERN = ("cp1252", "cp1250", "mac_roman", "cp850")
_OTHER_SCRIPTS = ("cp1251", "koi8_r", "cp1253", "cp932", "gb18030", "cp949", "big5", "cp1255", "cp1256")
# Western text has its accents one or two at a time; other scripts come in runs.
_OTHER_SCRIPT_RUN = re.compile(rb"[\x80-\xff]{3}|([\x81-\x83][@-~]){2}")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_MARKUP = re.compile(rb"\s*(<!doctype|<html|<\?xml|<table|%PDF|\{\s*\"|\[\s*[\[{])", re.IGNORECASE)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_SAMPLE_BYTES = 8192


def to_utf8(data: bytes, source: str, encoding: str | None) -> tuple[bytes, list[str]]:
    """Return the text as UTF-8 with "\\n" line ends, and a notice if its code page had to be guessed."""
    for start, (what, fix) in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise InputError(f"{source} is {what}, which jaxport does not read: {fix}")
    if wide := _wide_encoding(data):
        try:
            data = data.decode(wide).encode()
        except UnicodeError:
            raise InputError(f"{source} is cut off or is not {wide.upper()} text: export it again") from None
    data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    head = data[:_SAMPLE_BYTES]
    if b"\0" in data or len(_CONTROL.findall(head)) > len(head) / 50:
        raise InputError(f"{source} is binary or damaged, not a table: give a CSV, Excel or Parquet file")
    if not data or data.isspace():
        raise InputError(f"{source} is empty: export it again")
    if _MARKUP.match(head):
        raise InputError(f"{source} is a web page, PDF, XML or JSON, not a table: export it as CSV")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if data.isascii() or _decodes(data, "utf-8"):
        return data, []
    chosen = encoding or _guess_code_page(data)
    if chosen == "utf-8":
        text = _STRAY_BYTE.sub(_as_western, data.decode(chosen, "surrogateescape"))
        notice = "bytes that are not valid UTF-8 were read as cp1252"
    else:
        text = data.decode(chosen, "replace")
        notice = f"not valid UTF-8, so read as {chosen}; if names look wrong, give --encoding"
    return text.encode(), [] if encoding else [notice]


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _wide_encoding(data: bytes) -> str | None:
    """Return the name of the data's encoding if it is UTF-16 or UTF-32."""
    for mark, name in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return name
    # Without a mark, UTF-16 shows by the zero in every other byte of digits and separators.
    even, odd = data[0:_SAMPLE_BYTES:2], data[1:_SAMPLE_BYTES:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > 0.6 * len(high) and low.count(0) < 0.05 * len(low):
            return name
    return None


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True


def _guess_code_page(data: bytes) -> str:
    """Guess the code page of text that is not UTF-8, by known header words or else by its letters."""
    # Digits say nothing about a code page, and they drown the few words that do.
    words = dict.fromkeys(re.findall(rb"[A-Za-z\x80-\xff][ @-{}~\x80-\xff]*", data[:1_000_000]))
    sample = b"\n".join([word for word in words if not word.isascii()][:500])
    lenient = sample.decode("utf-8", "replace")
    broken = lenient.count("\ufffd")
    if sum(not letter.isascii() for letter in lenient) - broken > broken:
        return "utf-8"  # with a stray byte
    candidates = [name for name in (*_WESTERN, *_OTHER_SCRIPTS) if _decodes(sample, name)]
    known_words = {
        name: sum(is_known(word) and word[1:] == word[1:].lower() for word in sample.decode(name).split("\n"))
        for name in candidates
    }
    best = max(candidates, key=known_words.__getitem__)
    if (known_words[best] and best not in _WESTERN) or not _OTHER_SCRIPT_RUN.search(sample):
        # Another Western code page must beat the usual one by more than a word.
        margin = 1 if best in _WESTERN else 0
        is_better = known_words[best] > known_words.get("cp1252", 0) + margin
        return best if is_better else candidates[0]

    from charset_normalizer import from_bytes

    match = from_bytes(sample, cp_isolation=["cp1252", *_OTHER_SCRIPTS]).best()
    return match.encoding if match else candidates[0]
