"""Decode a portfolio file that was saved in a Windows code page."""

import re
from pathlib import Path

from bidder.core.errors import InputError

# Each page's languages, as the letters that they add to ASCII.
_ALPHABETS = {
    "cp1252": "æøåé äöåéü äöüßé àâçéèêëîïôùûüœ áéíóúñüºª áàâãçéêíóôõúºª àèéìòù áðéíóúýþæö äöõüšž",
    "cp1250": "ąćęłńóśźż áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž áéíóöőúüű čćđšž ăâîşţ äöüß",
    "cp1257": "äöõüšž āčēģīķļņšūž ąčęėįšųūž",
    "cp1251": "абвгдеёжзийклмнопрстуфхцчшщъыьэюяєіїґђјљњћџ",
    "cp1253": "αβγδεζηθικλμνξοπρσςτυφχψωάέήίόύώϊϋ",
    "cp1254": "çğıöşüâî̇",
}
# The time zones and bidding zones where Windows uses another page than cp1252.
_REGIONS = {
    "cp1250": "Warsaw|Prague|Bratislava|Budapest|Ljubljana|Zagreb|Bucharest|Belgrade"
    "|PL|CZ|SK|HU|SI|HR|RO",
    "cp1257": "Tallinn|Riga|Vilnius|EE|LV|LT",
    "cp1251": "Sofia|Kyiv|Kiev|Skopje|BG",
    "cp1253": "Athens|Nicosia|GR",
    "cp1254": "Istanbul",
}
_SIGNS = re.compile(r"[€°–—‘’“”„…§µ·×«»\xa0]|£(?![^\W\d])|(?<=m)[²³](?!\w)")


def decode_code_page(content: bytes, path: Path) -> str:
    """The text in the page of the file's own market, or else in one that spells a language.

    A wrong guess at a column's name fails to match the data. But the portfolio's `name` keys the
    store, so it is refused unless its spelling is settled.
    """
    texts = {page: content.decode(page, errors="replace") for page in _ALPHABETS}
    keys = {page: re.sub(r"(?m)(?:^|[ \t])#.*", "", text) for page, text in texts.items()}
    local = _local_page(keys["cp1252"])
    fitting = [page for page in _ALPHABETS if _spells_a_language(keys[page], page)]
    if local in fitting:
        return texts[local]
    names = {page: _name(keys[page]) for page in _ALPHABETS}
    settled = _spells_a_language(names[local], local) and not fitting
    if not settled and len({names[page] for page in fitting}) != 1:
        line = keys[local][: keys[local].index(names[local])].count("\n") + 1
        raise InputError(
            f"{path}, line {line} is not UTF-8, and the letters of the name cannot be told. "
            "Save the file as UTF-8."
        )
    return texts[fitting[0] if fitting else local]


def _local_page(text: str) -> str:
    for page, places in _REGIONS.items():
        if re.search(rf"(?i)(?:timezone|area)\W+(?:\w+/)?(?:{places})\b", text):
            return page
    return "cp1252"


def _name(text: str) -> str:
    match = re.search(r"(?m)^[\"']?name\b.*", text)
    return match[0] if match else text


def _spells_a_language(text: str, page: str) -> bool:
    words = re.findall(r"[a-z\x80-\U0010ffff]+", _SIGNS.sub(" ", text).lower())
    latin = set() if page in ("cp1251", "cp1253") else set("abcdefghijklmnopqrstuvwxyz")
    alphabets = [latin | set(letters) for letters in _ALPHABETS[page].split()]
    return all(word.isascii() or any(set(word) <= each for each in alphabets) for word in words)
