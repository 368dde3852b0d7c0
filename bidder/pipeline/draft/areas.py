"""What a first portfolio can assume about each of Nord Pool's areas."""

from typing import NamedTuple

from bidder.config.base import near_miss
from bidder.core.errors import InputError
from bidder.data.sources.survey import PoolArea

Place = tuple[float, float]  # degrees north and east


class Area(NamedTuple):
    timezone: str  # its own clock
    towns: tuple[Place, ...]  # for the temperature and the sun
    wind: tuple[Place, ...]  # near the wind farms that move its price
    free_prices: str | None = None  # its name at Energi Data Service, which needs no key


_DENMARK, _SWEDEN, _NORWAY = "Europe/Copenhagen", "Europe/Stockholm", "Europe/Oslo"
_NORTH_SEA, _BALTIC, _NORTH_GERMANY, _NORRLAND = (
    (55.5, 7.9),
    (55.0, 12.9),
    (53.6, 9.2),
    (63.5, 16.5),
)
_GERMANY = Area(
    "Europe/Berlin", ((51.2, 6.8), (52.5, 13.4), (48.1, 11.6)), (_NORTH_GERMANY, (52.5, 12.5)), "DE"
)
AREAS = {
    "DK1": Area(_DENMARK, ((56.2, 10.2), (57.0, 9.9)), (_NORTH_SEA, _NORTH_GERMANY), "DK1"),
    "DK2": Area(_DENMARK, ((55.7, 12.6),), (_BALTIC, _NORTH_GERMANY), "DK2"),
    "SE1": Area(_SWEDEN, ((65.6, 22.2),), ((65.4, 20.5), _NORRLAND)),
    "SE2": Area(_SWEDEN, ((62.4, 17.3), (63.8, 20.3)), (_NORRLAND,)),
    "SE3": Area(_SWEDEN, ((59.3, 18.1), (57.7, 12.0)), (_NORRLAND, (58.2, 13.5)), "SE3"),
    "SE4": Area(_SWEDEN, ((55.6, 13.0),), (_BALTIC, _NORTH_GERMANY), "SE4"),
    "NO1": Area(_NORWAY, ((59.9, 10.8),), (_NORTH_SEA, _NORRLAND)),
    "NO2": Area(_NORWAY, ((59.0, 5.7), (58.2, 8.0)), (_NORTH_SEA, _NORTH_GERMANY), "NO2"),
    "NO3": Area(_NORWAY, ((63.4, 10.4),), ((63.9, 10.2), _NORRLAND)),
    "NO4": Area(_NORWAY, ((69.6, 19.0), (67.3, 14.4)), ((65.4, 20.5),)),
    "NO5": Area(_NORWAY, ((60.4, 5.3),), (_NORTH_SEA,)),
    "FI": Area("Europe/Helsinki", ((60.2, 24.9), (61.5, 23.8)), ((64.3, 24.5), (62.6, 21.7))),
    "EE": Area("Europe/Tallinn", ((59.4, 24.8),), ((58.6, 24.5), (64.3, 24.5))),
    "LV": Area("Europe/Riga", ((56.9, 24.1),), ((55.7, 21.6), (57.3, 21.7))),
    "LT": Area("Europe/Vilnius", ((54.7, 25.3), (54.9, 23.9)), ((55.7, 21.6),)),
    "PL": Area("Europe/Warsaw", ((52.2, 21.0), (50.3, 19.0)), ((54.2, 16.5), (52.5, 17.5))),
    "AT": Area("Europe/Vienna", ((48.2, 16.4), (48.3, 14.3)), ((47.9, 16.9), _NORTH_GERMANY)),
    "BE": Area("Europe/Brussels", ((50.8, 4.4),), ((51.6, 2.9), _NORTH_GERMANY)),
    "NL": Area("Europe/Amsterdam", ((52.1, 5.1),), ((52.4, 4.1), _NORTH_GERMANY)),
    "FR": Area("Europe/Paris", ((48.9, 2.4), (45.8, 4.8)), ((49.9, 2.7), (48.8, 4.4))),
    **dict.fromkeys(["AMP", "TBW", "TTG", "50Hz"], _GERMANY),
}


def find_area(name: str) -> tuple[str, Area]:
    """Nord Pool's spelling of the name, and the area."""
    for code, area in AREAS.items():
        if code.upper() == name.strip().upper():
            return code, area
    hint = near_miss(name, [*AREAS])
    if name.strip().upper().startswith("DE"):
        hint = "In Germany, name your control area: AMP, TBW, TTG or 50Hz."
    raise InputError(
        f"--area: '{name}' is not an area of Nord Pool. {hint} For another market, start from a "
        "file in config/examples/."
    )


def pool_area(name: str) -> PoolArea:
    code, area = find_area(name)
    return PoolArea(tuple(filter(None, dict.fromkeys([code, area.free_prices]))), area.timezone)
