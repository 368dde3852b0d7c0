"""Work out a text file's encoding."""

import codecs
import re
from contextlib import suppress

from bidder.config.files import FileSource
from bidder.tables.formats.header import wanted_names
from bidder.tables.layouts.selection import wanted_labels
from bidder.tables.table import plain

CODE_PAGES = ("cp1252", "cp1250", "cp1257", "cp1251", "cp1253", "cp1254", "cp850", "mac_roman")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE_BYTES = 200_000


def encoding_of(data: bytes, source: FileSource) -> str:
    for mark, name in _MARKS.items():
        if data.startswith(mark):
            return name
    if source.encoding:
        return source.encoding
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if abs(even - odd) > len(data[:2000]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    with suppress(UnicodeDecodeError):
        codecs.getincrementaldecoder("utf-8")().decode(data)  # the last letter may be cut
        return "utf-8"
    return _code_page(data, source)


def _code_page(data: bytes, source: FileSource) -> str:
    """Code pages agree on digits, so the right one is whichever spells the configured names."""
    where = [text for name, labels in wanted_labels(source).items() for text in (name, *labels)]
    wanted = {name for name in wanted_names(source) | set(map(plain, where)) if not name.isascii()}
    sample = data[:_SAMPLE_BYTES]
    old_mac = b"\r" in sample and b"\n" not in sample

    def merit(page: str) -> tuple[int, int, bool]:
        text = sample.decode(page, errors="replace")
        spelt = plain(text) if wanted else ""
        # They differ on the no-break space, which stands in numbers and ranges of hours.
        spaces = len(re.findall(r"\d\xa0[-\d]", text))
        return sum(name in spelt for name in wanted), spaces, old_mac and page == "mac_roman"

    return max(CODE_PAGES, key=merit)
