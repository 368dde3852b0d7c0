"""Source blocks for providers' web services."""

import re
from typing import Annotated, Any, ClassVar, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, PositiveFloat, field_validator

from bidder.config.base import Section, Source


def _secret_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        raise ValueError(
            "give the name of an environment variable or Airflow connection, in letters, digits "
            "and underscores. The secret itself does not belong in this file"
        )
    return name


SecretName = Annotated[str, AfterValidator(_secret_name)]

_RENEWABLES = re.compile(r"wind|solar|shore|generation|^(pv|a69|b1[689])$|forecasts_", re.I)
_AFTER_THE_GATE = (
    "{} are not due until 18:00 on the day before delivery, after gate closure. No bid can count "
    "on them, and a backtest on them would look better than any bid. Use provider: open-meteo "
    "with variable: wind or irradiance"
)


def _variable(keys: dict[str, Any]) -> str:
    return str(keys.get("variable") or "").strip().lower()


class Provider(Source):
    OPERATIONAL: ClassVar[frozenset[str]] = frozenset(
        {"base_url", "timeout_seconds", "retries", "history_days", "reread_days", "window_days"}
    )

    provider: str = Field(description="The name of the service to read from.")
    base_url: str | None = Field(
        default=None,
        description="The address of a mirror or proxy to use in place of the provider's.",
    )
    timeout_seconds: float = Field(
        30, gt=0, le=600, description="The limit on each wait for a reply, in seconds."
    )
    retries: int = Field(
        3, ge=0, le=8, description="How many more times a request is tried after a fault."
    )
    history_days: int = Field(
        120,
        ge=0,
        le=3660,
        description="How many days of history to hold before the first day to bid.",
    )
    reread_days: int = Field(
        7, ge=0, le=90, description="How many trailing days are always read again."
    )
    window_days: int = Field(
        28, ge=1, le=28, description="The most days to ask for in one request."
    )

    @field_validator("base_url")
    @classmethod
    def _plain_address(cls, url: str | None) -> str | None:
        if url is None:
            return None
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
            raise ValueError("write an address that starts with https:// or http://")
        if "@" in parts.netloc or parts.query or parts.fragment:
            raise ValueError("write the address without a password, a token or other parameters")
        return url.rstrip("/")

    @property
    def kind(self) -> str:
        return self.provider


class EntsoeSource(Provider):
    OPERATIONAL: ClassVar[frozenset[str]] = Provider.OPERATIONAL | {"token_secret"}
    GIVES = "price", "predictors"

    provider: Literal["entsoe"] = Field(description="Reads the ENTSO-E Transparency Platform.")
    area: str | None = Field(
        default=None, description="A bidding zone's name or EIC code, if not the market's area."
    )
    token_secret: SecretName = Field(
        default="ENTSOE_TOKEN", description="The name of the secret that holds the security token."
    )
    variable: Literal["price", "load_forecast"] = Field(
        default="price",
        description="What to read: the day-ahead price, or as a predictor the zone's day-ahead "
        "load forecast in MW.",
    )

    @classmethod
    def check_series(cls, keys: dict[str, Any], series: str) -> None:
        asked = [v for key, v in keys.items() if key == "variable" or key not in cls.model_fields]
        if any(_RENEWABLES.search(str(value)) for value in asked):
            raise ValueError(_AFTER_THE_GATE.format("ENTSO-E's wind and solar forecasts (A69)"))
        if series == "predictors" and _variable(keys) in ("", "price"):
            raise ValueError(
                "set variable: load_forecast, the only predictor that entsoe gives. Its prices, "
                "and its wind and solar forecasts, come out after gate closure"
            )
        if series == "price" and _variable(keys) == "load_forecast":
            raise ValueError("the load forecast is no price. Give it under sources.predictors")

    @property
    def unit(self) -> str | None:
        return "MW" if self.variable == "load_forecast" else None


class EnergiDataServiceSource(Provider):
    GIVES = "imbalance_price", "price"

    provider: Literal["energidataservice"] = Field(
        description="Reads Energinet's Energi Data Service."
    )
    area: str | None = Field(default=None, description="The price area, if not the market's area.")
    # The service allows one request a minute, so by default one request holds any history.
    window_days: int = Field(
        10_000, ge=1, le=10_000, description="The most days to ask for in one request."
    )

    @classmethod
    def check_series(cls, keys: dict[str, Any], series: str) -> None:
        if series == "predictors":
            late = _AFTER_THE_GATE.format("Its wind and solar forecasts (Forecasts_Hour)")
            raise ValueError(f"energidataservice gives no predictor. {late}")


class Site(Section):
    latitude: float = Field(ge=-90, le=90, description="The site's latitude, in degrees north.")
    longitude: float = Field(ge=-180, le=180, description="The site's longitude, in degrees east.")
    weight: PositiveFloat = Field(
        default=1.0, description="The site's relative weight in the mean over the sites."
    )


class OpenMeteoSource(Provider):
    OPERATIONAL: ClassVar[frozenset[str]] = Provider.OPERATIONAL | {"api_key_secret"}
    GIVES = "temperature", "predictors"

    provider: Literal["open-meteo"] = Field(description="Reads Open-Meteo.")
    sites: tuple[Site, ...] = Field(
        min_length=1, max_length=50, description="The places whose values are averaged."
    )
    variable: Literal["temperature", "irradiance", "wind"] = Field(
        default="temperature",
        description="What to read: the temperature, or as a predictor also the irradiance in W/m² "
        "or a wind turbine's output in % of its rated power.",
    )
    model: str | None = Field(
        default=None,
        pattern=r"^[a-z0-9_]+$",
        description="The weather model for both forecasts and history, by default ecmwf_ifs025. "
        "Setting it starts a fresh series.",
    )
    api_key_secret: SecretName | None = Field(
        default=None, description="The name of the secret that holds a commercial API key."
    )
    # Every fetch is kept as an edition of its own, so the trailing window is short.
    reread_days: int = Field(
        2, ge=0, le=90, description="How many trailing days are always read again."
    )

    @classmethod
    def check_series(cls, keys: dict[str, Any], series: str) -> None:
        if series == "predictors" and not _variable(keys):
            raise ValueError("set variable to irradiance, wind or temperature")
        if series == "temperature" and (asked := _variable(keys)) in ("irradiance", "wind"):
            raise ValueError(f"{asked} is no temperature. Give it under sources.predictors")

    @property
    def unit(self) -> str:
        return {"temperature": "°C", "irradiance": "W/m²", "wind": "%"}[self.variable]


# By the value of the key `provider`. Each has its reader in `data/sources/registry.py`.
PROVIDERS: dict[str, type[Provider]] = {
    "entsoe": EntsoeSource,
    "energidataservice": EnergiDataServiceSource,
    "open-meteo": OpenMeteoSource,
}
