"""Judge which of a file's columns of numbers may hold a series, by their names and units."""

import re

from bidder.config.series import PREDICTOR, SERIES, Series
from bidder.data.sources.survey.draft import names_area
from bidder.data.sources.survey.rows import NOT_CONSUMED
from bidder.tables import units
from bidder.tables.table import plain
from bidder.tables.times.words import words_of

# Each is matched against a name's words, joined by spaces.
_ABOUT_ROWS = re.compile(
    r"\b(versi\w*|rev|revision|status|flag|qualit\w*|kvalit\w*|qn|code|id|ptid|stn|seq\w*|nr|rank"
    r"|position|lat\w*tude|longitude|year|month|week|weekday)\b"
)
_EXTREME = r"min|max|minimum|maximum|high|low|avg|std|change|diff\w*|delta|previous|error|percent"
_RELATED = {
    "power": r"peak|forecast|prognos\w*|plan\w*|factor|capacity|limit|loss\w*|net|\w*stand",
    "price": r"loss\w*|congestion|cap|floor|limit|fees?|tax\w*|vat|spread|average|forecast|rate",
    "temperature": r"dew\w*|soil|ground|apparent|feels?|wet\w*|sea|water|chill|anomaly|surface",
}
_OTHER_QUANTITY = re.compile(
    r"\b(wind\w*|solar|sun\w*|radiation|humid\w*|pressure|rain\w*|precip\w*|cloud\w*"
    r"|snow\w*|costs?|kosten|voltage|current|frequency)\b"
)
_OTHER_UNIT = re.compile(r"(?i)%|\b(m/s|km/h|hpa|mm|w/m.?|k?varh?|kvah?)\b")
_AREA = re.compile(r"(?<![A-Za-z])[A-Z]{2}[ _-]?[1-5](?!\d)")


def candidates(
    numbers: list[str], series: Series, areas: tuple[str, ...]
) -> tuple[list[str], bool]:
    """The columns that could be meant, the likeliest first, and whether that one is certain."""
    values = [name for name in numbers if not _ABOUT_ROWS.search(_words(name))]
    if len(values) < 2:
        is_sure = len(values) == 1 and not _is_other(values[0], series)
        return values if is_sure else values + [n for n in numbers if n not in values], is_sure
    own = [name for name in values if not _is_other(name, series)]
    direct = [name for name in own if not _is_related(name, series)]
    direct = [name for name in direct if names_area(name, areas)] or direct
    ranked = sorted(direct or own or values, key=lambda name: -_evidence(name, series))
    if direct and _evidence(ranked[0], series) == 2:  # which columns without any do not rival
        ranked = [name for name in ranked if _evidence(name, series) or _AREA.search(name)]
    is_named = _evidence(ranked[0], series) > 0 or names_area(ranked[0], areas)
    return ranked, len(ranked) == 1 and bool(direct) and (is_named or own == direct)


def _words(name: str) -> str:
    return " ".join(words_of(re.sub(r"(?i)\d+[ _-]?min", "", name)))


def _is_named(name: str, series: Series) -> bool:
    if series.is_predictor:
        return plain(series.name.removeprefix(PREDICTOR)) in plain(name)
    return bool(re.search(series.header or series.name, name, re.I))


def _evidence(name: str, series: Series) -> int:
    """How many of the series' name and unit the column has. A predictor's name counts for both."""
    is_named = _is_named(name, series)
    return is_named + (is_named if series.is_predictor else bool(units.unit_in(name, series.unit)))


def _is_other(name: str, series: Series) -> bool:
    """Whether the column says that it holds another quantity."""
    if series.is_predictor:
        return False
    price_part = units.price_part_in(name) or ""
    if "/" in price_part:  # so much per kWh, which is no amount of energy
        return series.unit != "price"
    others = [each for each in SERIES if each.unit != series.unit and each.unit]
    if units.unit_in(name, series.unit) or (series.unit == "price" and price_part):
        return False
    if any(units.unit_in(name, each.unit) for each in others) or _OTHER_UNIT.search(name):
        return True
    if units.currency_in(name) or _OTHER_QUANTITY.search(_words(name)):
        return True
    # "Value" and "energy" suit a load, but do not rule out anything else.
    words = re.sub(r"value|energy|power", "", name, flags=re.I)
    is_other = any(_is_named(words, each) for each in others if not each.is_stated)
    kin = (each for each in SERIES if each.unit == series.unit and not each.is_variant)
    return is_other and not any(_is_named(words, each) for each in kin)


def _is_related(name: str, series: Series) -> bool:
    """Whether the column says that it holds something else of the series' own kind."""
    if re.search(rf"\b({_EXTREME})\b", _words(name)):
        return True
    if series.is_predictor or ((series.is_variant or series.is_stated) and _is_named(name, series)):
        return False
    variants = [each for each in SERIES if each.is_variant and each.unit == series.unit]
    return bool(
        any(_is_named(name, each) for each in variants)
        or re.search(rf"\b({_RELATED.get(series.unit, '$^')})\b", _words(name))
        or (series.from_meters and NOT_CONSUMED.search(name))
    )
