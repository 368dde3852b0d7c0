"""Source blocks for providers' web services."""

import re
from typing import Annotated, ClassVar, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, PositiveFloat, field_validator

from bidder.config.base import Section
from bidder.config.source_base import Source


def _secret_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        raise ValueError(
            "give the name of an environment variable or Airflow connection, in letters, digits "
            "and underscores. The secret itself does not belong in this file"
        )
    return name


SecretName = Annotated[str, AfterValidator(_secret_name)]


class Provider(Source):
    OPERATIONAL: ClassVar[frozenset[str]] = frozenset(
        {"base_url", "timeout_seconds", "retries", "history_days", "reread_days", "window_days"}
    )

    provider: str
    base_url: str | None = None
    timeout_seconds: float = Field(30, gt=0, le=600)
    retries: int = Field(3, ge=0, le=8)
    history_days: int = Field(120, ge=0, le=3660)  # before the first day to bid
    reread_days: int = Field(7, ge=0, le=90)
    window_days: int = Field(28, ge=1, le=28)  # in one request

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
    def label(self) -> str:
        return self.provider


class EntsoeSource(Provider):
    OPERATIONAL: ClassVar[frozenset[str]] = Provider.OPERATIONAL | {"token_secret"}

    provider: Literal["entsoe"]
    area: str | None = None  # a bidding zone's name or EIC code, if not the market's area
    token_secret: SecretName = "ENTSOE_TOKEN"


class EnergiDataServiceSource(Provider):
    provider: Literal["energidataservice"]
    area: str | None = None
    # The service allows one request a minute, so by default one request holds any history.
    window_days: int = Field(10_000, ge=1, le=10_000)


class Site(Section):
    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)
    weight: PositiveFloat = 1.0


class OpenMeteoSource(Provider):
    OPERATIONAL: ClassVar[frozenset[str]] = Provider.OPERATIONAL | {"api_key_secret"}

    provider: Literal["open-meteo"]
    sites: tuple[Site, ...] = Field(min_length=1, max_length=50)
    api_key_secret: SecretName | None = None
    # Every fetch is kept as an edition of its own, so the trailing window is short.
    reread_days: int = Field(2, ge=0, le=90)


PROVIDERS: dict[str, type[Provider]] = {
    "entsoe": EntsoeSource,
    "energidataservice": EnergiDataServiceSource,
    "open-meteo": OpenMeteoSource,
}
# The series that each can give.
SERIES_OF = {
    "entsoe": {"price"},
    "energidataservice": {"price", "imbalance_price"},
    "open-meteo": {"temperature"},
}
