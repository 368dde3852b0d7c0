"""Name the formats that are not tables, so that a refusal gives the true reason."""

import re

from bidder.core.errors import InputError

# XML that is evidently not Green Button: ENTSO-E's and the data hubs' documents, and Excel 2003.
OTHER_XML = re.compile(rb"MarketDocument|MeteredData|ebix|ebutilities|:office:spreadsheet")
_CONVERT = "Convert it to CSV with a row for each time, or ask its sender for such a table."
_UNPACK = "Unpack it."
_EXPORT = "Export CSV or .xlsx instead."
_FIRST_BYTES = {
    b"\x1f\x8b": ("a gzip archive", _UNPACK),
    b"BZh91AY": ("a bzip2 archive", _UNPACK),
    b"\xfd7zXZ": ("an xz archive", _UNPACK),
    b"\x28\xb5\x2f\xfd": ("a Zstandard archive", _UNPACK),
    b"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    b"Rar!\x1a": ("a RAR archive", _UNPACK),
    b"%PDF": ("a PDF document", _EXPORT),
    b"\x89PNG": ("a PNG image", _EXPORT),
    b"\xff\xd8\xff": ("a JPEG image", _EXPORT),
    b"\x89HDF": ("an HDF5 or NetCDF file", _EXPORT),
    b"ARROW1": ("an Arrow or Feather file", "Save it as Parquet."),
    b"SQLite format 3": ("a SQLite database", "Read it with query and url_secret."),
}
# How each format's text begins, and its name, into which the groups go. The first match holds.
_FIRST_TEXT = {
    r"\"?100\"?[,;\t]\"?(NEM1[23])\b": "an Australian {} meter data file",
    r"200,\w{10},.*[\r\n]+300,\d{8},": "an Australian NEM12 meter data file",
    r"(?s)(?:UNA.{6}\s*)?(?:UNB\W.{0,600}?)?UNH\W[^:]{1,20}?\W([A-Z]{6})\W": (
        "an EDIFACT {} message"
    ),
    r"UNA:\+|UNB\+UNO": "an EDIFACT message",
    r"ISA(\W)\d\d\1": "an ANSI X12 EDI message",
    r"\"?MEPMD0\d\"?,": "a CMEP meter data file",
    r"ZH[VD]\|[^|]*\|([DP]\d{4})": "a British {} data flow",
    r"MARGINALPDBC\w*;": "an OMIE MARGINALPDBC price file",
    r"(?is)(?:<[?!][^>]*>\s*)*<(?:html|table|head|body|meta)\b": "an HTML page",
    r"(?s)(?:<[?!][^>]*>\s*)*<(?:[\w.-]+:)?([\w.-]+)[^>]*>\s*<": "an XML document ({})",
    r"<[!?a-zA-Z][^>]*>\s*<": "an HTML or XML document",
    r"\{\s*\"|\[\s*\{": "a JSON document",
    r"\{\\rtf": "an RTF document",
}


def refuse_other_format(data: bytes, text: str, name: str, key: str) -> None:
    """Refuse a file that is no table, by its start before (`data`) and after decoding."""
    for start, (form, advice) in _FIRST_BYTES.items():
        if data.startswith(start):
            raise InputError(f"{key}.file: {name} is {form}, not a text file. {advice}")
    for pattern, form in _FIRST_TEXT.items():
        if match := re.match(pattern, text[:4096].lstrip()):
            raise InputError(
                f"{key}.file: {name} is {form.format(*match.groups())}, not a table. "
                f"This format is not read. {_CONVERT}"
            )
