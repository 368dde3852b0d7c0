"""The words for "from" and "to" in the markets' languages, and what they say of a column."""

import re
import unicodedata
from typing import Literal, NamedTuple

Edge = Literal["start", "end"]


class Vocabulary(NamedTuple):
    """Words without accents. One marked ? has other meanings, as 'do' in 'Data do consumo'."""

    start: str
    end: str
    time: str


LANGUAGES = {
    "English": Vocabulary(
        "from start starts starting begin beginning",
        "to end ends ending until till",
        "date time datetime timestamp hour period interval",
    ),
    "German": Vocabulary(
        "von ab? beginn anfang anfangs",
        "bis ende end",
        "datum zeit uhrzeit zeitpunkt zeitstempel zeitraum stunde intervall",
    ),
    "Dutch": Vocabulary(
        "van? vanaf begin aanvang", "tot eind einde", "datum tijd tijdstip uur periode"
    ),
    "French": Vocabulary("de? du? debut depuis", "a? au? fin jusqu", "date heure horodate periode"),
    "Spanish": Vocabulary("de? desde inicio inicial", "a? hasta fin final", "fecha hora periodo"),
    "Italian": Vocabulary(
        "da? dal? dalle? inizio iniziale", "a? al? alle? fino fine finale", "data ora orario"
    ),
    "Portuguese": Vocabulary("de? desde inicio inicial", "a? ate fim final", "data hora periodo"),
    "Polish": Vocabulary(
        "od poczatek poczatku poczatkowa rozpoczecia",
        "do? koniec konca koncowa zakonczenia",
        "data czas godzina okres doba",
    ),
    "Danish": Vocabulary("fra start", "til slut", "dato tid tidspunkt klokkeslæt periode"),
    "Norwegian": Vocabulary("fra start", "til slutt", "dato tid tidspunkt klokkeslett periode"),
    "Swedish": Vocabulary("fran start borjan", "till slut", "datum tid tidpunkt klockslag period"),
    "Finnish": Vocabulary(
        "alku alkaa alkaen alkamis",
        "loppu loppuu paattyy paattyen paattymis asti saakka",
        "aika paiva paivamaara pvm hetki tunti",
    ),
    "Estonian": Vocabulary("alates algus alguse", "kuni lopp lopu", "aeg kuupaev kellaaeg periood"),
    "Latvian": Vocabulary("no? sakums sakuma", "lidz beigas beigu", "datums laiks periods stunda"),
    "Lithuanian": Vocabulary(
        "nuo pradzia pradzios", "iki pabaiga pabaigos", "data laikas laikotarpis valanda"
    ),
}
_TIME_WORDS = "|".join({word for each in LANGUAGES.values() for word in each.time.split()})
_EDGES: tuple[Edge, Edge] = ("start", "end")
_SURE = {
    word: edge
    for each in LANGUAGES.values()
    for edge in _EDGES
    for word in getattr(each, edge).split()
    if not word.endswith("?")
}
# As in 'Alkuaika', 'Einddatum' and 'intervalend'.
_COMPOUND = re.compile(rf"((?:{_TIME_WORDS})*)({'|'.join(_SURE)})((?:{_TIME_WORDS})*)")


def words_of(name: str) -> list[str]:
    """A name's words in lower case and without accents, split at capitals too."""
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c)
    )
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", letters).casefold())


def edge_of(name: str) -> Edge | None:
    """Which end of an interval a column of times names. None for neither, and for both."""
    found = {_SURE[match[2]] for word in words_of(name) if (match := _COMPOUND.fullmatch(word))}
    if not found:
        words = set(words_of(re.sub(r"[(\[].*", "", name)))
        for each in LANGUAGES.values():
            if len(rest := words - set(each.time.split())) == 1:
                marked = f"{rest.pop()}?"
                found |= {edge for edge in _EDGES if marked in getattr(each, edge).split()}
    return found.pop() if len(found) == 1 else None


def without_edge(name: str) -> str:
    """What the names of a start column and of its own end column have in common."""
    rest = [m[1] + m[3] if (m := _COMPOUND.fullmatch(word)) else word for word in words_of(name)]
    return "".join(rest + re.findall(r"\d+", name))
