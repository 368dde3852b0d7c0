"""Each time series that a portfolio can name under `sources`. To add one, list it in `SERIES`."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, partial
from typing import Literal

TARIFF_LEVELS = 6  # a price with no more levels than this in four weeks is a tariff
PREDICTOR = "predictors."  # begins the name and the column of each series that a user names

# These are stored beside a series, from the same source, and only settlement reads them.
ESTIMATED_SHARE = "load_estimated_share"  # of the load, for meters without a reading
METER_COUNT = "load_meter_count"  # how many meters the files show in the pool
QUARTER_HOUR_PRICE = "intraday_price_15"  # where the portfolio's own periods are longer
# This is stored beside the load, which stays as it was metered. A view is at the present size.
GROWTH = "pool_growth"  # each period's pool size over that of the period before


@dataclass(frozen=True)
class Delay:
    """A key under `delays`. For delivery day D, a series is known to the end of D minus it."""

    key: str
    default: int
    least: int = 1
    most: int = 21


@dataclass(frozen=True, kw_only=True)
class Series:
    """Everything that sets one series apart from the others."""

    name: str  # its key under `sources`, and its name in the store
    column: str  # its column in `History`
    label: str  # its heading in reports
    unit: str  # "power", "price" or "temperature", which are converted; one unit; or "" for any
    delay: Delay
    required: bool = False  # every pool needs it, and a gap in it raises a warning
    # The desk states it, and the meter cannot show it. A view has it only if it has a source.
    is_stated: bool = False

    published_ahead: bool = False  # otherwise it is measured, and unknown until its period ends
    set_by_auction: bool = False  # published ahead, but for the delivery day only after the gate
    instant: bool = False  # a state at the period's start, not a mean over the period
    from_meters: bool = False  # it may be summed over meters, and scales with the pool's size
    fill_column: str | None = None  # if set, gaps are filled, and this column says how
    # A long gap takes the last known day's values or the last known value, or it stays missing.
    long_gaps: Literal["last_day", "last_value", "missing"] = "last_day"

    # The checks on its readings, which `reading_checks` applies.
    check_spikes: bool = False
    check_level_jumps: bool = False
    flat_line_hours: int | None = None  # one value for this long is a stuck feed
    max_median: float | None = None  # a month's median beyond this is in the wrong unit
    # A revision is judged against the series' mean size, or this if it is larger. With None, the
    # series does not set the size of a bid, and no ordinary revision of it makes a fit stale.
    revision_scale: float | None = 0.0

    in_coverage: bool = True  # the report shows which of its recent days were known
    header: str | None = None  # a pattern by which `bidder inspect` finds it, if not its name
    is_variant: bool = False  # its header also matches a plainer series, as "imbalance price" does

    @property
    def noun(self) -> str:
        """Its name within a sentence."""
        if self.is_predictor:
            return f"predictor {self.name.removeprefix(PREDICTOR)}"
        return self.label.lower() if self.is_stated else self.name.replace("_", " ")

    @property
    def is_predictor(self) -> bool:
        return self.name.startswith(PREDICTOR)

    @property
    def is_forecast(self) -> bool:
        """Whether a bid can know its values for the delivery day itself."""
        return self.published_ahead and not self.set_by_auction


LOAD = Series(
    name="load",
    column="load_kw",
    label="Metered load",
    unit="power",
    delay=Delay("load_days", 2),
    required=True,
    from_meters=True,
    check_spikes=True,
    check_level_jumps=True,
    flat_line_hours=6,
    header=r"load|consum|verbrauch|forbrug|usage|energy|power|value|volume|määrä",
)
PRICE = Series(
    name="price",
    column="price",
    label="Day-ahead price",
    unit="price",
    delay=Delay("price_days", 1),
    required=True,
    published_ahead=True,
    set_by_auction=True,
    check_spikes=False,  # price spikes are real
    check_level_jumps=True,
    flat_line_hours=20,
    header=r"price|preis|pris|precio|prix|prijs|prezzo|cena|hinta|spot|lb?mp",
)
IMBALANCE_PRICE = Series(
    name="imbalance_price",
    column="imbalance_price",
    label="Imbalance price",
    unit="price",
    delay=Delay("imbalance_price_days", 2, most=90),
    revision_scale=None,
    header="imbalance",
    is_variant=True,
)
INTRADAY_PRICE = Series(
    name="intraday_price",
    column="intraday_price",
    label="Intraday price",
    unit="price",
    delay=IMBALANCE_PRICE.delay,  # both serve to settle bids
    revision_scale=None,
    in_coverage=False,
    header="intraday",
    is_variant=True,
)
TEMPERATURE = Series(
    name="temperature",
    column="temperature_c",
    label="Temperature",
    unit="temperature",
    delay=Delay("temperature_days", 0, least=0),
    published_ahead=True,
    fill_column="temperature_fill",
    check_spikes=True,
    flat_line_hours=24,
    max_median=45,
    revision_scale=10.0,
    header="temp|lämpötila",
)
INDOOR_TEMPERATURE = Series(
    name="indoor_temperature",
    column="indoor_temperature_c",
    label="Indoor temperature",
    unit="temperature",
    delay=LOAD.delay,  # it comes from the same meters
    instant=True,
    revision_scale=10.0,
    in_coverage=False,
    header="indoor",
    is_variant=True,
)
# What the desk states counts as known as temperature does.
_stated = partial(Series, delay=TEMPERATURE.delay, is_stated=True, published_ahead=True)
POOL_SIZE = _stated(
    name="pool_size",
    column="pool_size",
    label="Pool size",
    unit="",
    fill_column="pool_size_fill",
    long_gaps="last_value",
    header="size|customers|count",
)
METERED_SIZE = _stated(
    name="metered_size",
    column="metered_size",
    label="Metered size",
    unit="",
    in_coverage=False,
    header="metered|reported",
)
TARIFF = _stated(
    name="tariff",
    column="tariff",
    label="Tariff",
    unit="price",
    fill_column="tariff_fill",
    header="tarif",
)
CONTRACTED = _stated(
    name="contracted",
    column="contracted_kw",
    label="Contracted power",
    unit="power",
    fill_column="contracted_fill",
    revision_scale=None,
    header="contract|hedge|ppa",
)
REFERENCE_FORECAST = _stated(
    name="reference_forecast",
    column="reference_kw",
    label="Reference forecast",
    unit="power",
    revision_scale=None,
    header="forecast|reference",
)
SERIES = (
    LOAD,
    PRICE,
    IMBALANCE_PRICE,
    INTRADAY_PRICE,
    TEMPERATURE,
    INDOOR_TEMPERATURE,
    POOL_SIZE,
    METERED_SIZE,
    TARIFF,
    CONTRACTED,
    REFERENCE_FORECAST,
)


@cache
def predictor(name: str) -> Series:
    """The series under `sources.predictors.<name>`. It counts as known as temperature does."""
    return Series(
        name=PREDICTOR + name,
        column=PREDICTOR + name,
        label=f"Predictor {name}",
        unit="",
        delay=TEMPERATURE.delay,
        published_ahead=True,
        fill_column=f"fill.{name}",
        long_gaps="missing",  # yesterday's wind says little about today's
        check_spikes=True,
        check_level_jumps=True,
        flat_line_hours=24,
        revision_scale=None,
    )


def series_of(names: Iterable[str]) -> tuple[Series, ...]:
    """The series of a view with these names or columns, and last its predictors by name."""
    names = set(names)
    built_in = (s for s in SERIES if not s.is_stated or names & {s.name, s.column})
    return *built_in, *(series_named(n) for n in sorted(names) if n.startswith(PREDICTOR))


def series_named(name: str) -> Series:
    if name.startswith(PREDICTOR):
        return predictor(name.removeprefix(PREDICTOR))
    return {series.name: series for series in SERIES}[name]


def series_in(column: str) -> Series:
    """The series that a column of `History` holds."""
    return {series.column: series for series in series_of([column])}[column]
