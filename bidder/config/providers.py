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

    provider: Literal["entsoe"] = Field(description="Reads the ENTSO-E Transparency Platform.")
    area: str | None = Field(
        default=None, description="A bidding zone's name or EIC code, if not the market's area."
    )
    token_secret: SecretName = Field(
        default="ENTSOE_TOKEN", description="The name of the secret that holds the security token."
    )


class EnergiDataServiceSource(Provider):
    provider: Literal["energidataservice"] = Field(
        description="Reads Energinet's Energi Data Service."
    )
    area: str | None = Field(default=None, description="The price area, if not the market's area.")
    # The service allows one request a minute, so by default one request holds any history.
    window_days: int = Field(
        10_000, ge=1, le=10_000, description="The most days to ask for in one request."
    )


class Site(Section):
    latitude: float = Field(ge=-90, le=90, description="The site's latitude, in degrees north.")
    longitude: float = Field(ge=-180, le=180, description="The site's longitude, in degrees east.")
    weight: PositiveFloat = Field(
        default=1.0, description="The site's relative weight in the mean temperature."
    )


class OpenMeteoSource(Provider):
    OPERATIONAL: ClassVar[frozenset[str]] = Provider.OPERATIONAL | {"api_key_secret"}

    provider: Literal["open-meteo"] = Field(description="Reads Open-Meteo.")
    sites: tuple[Site, ...] = Field(
        min_length=1, max_length=50, description="The places whose temperatures are averaged."
    )
    api_key_secret: SecretName | None = Field(
        default=None, description="The name of the secret that holds a commercial API key."
    )
    # Every fetch is kept as an edition of its own, so the trailing window is short.
    reread_days: int = Field(
        2, ge=0, le=90, description="How many trailing days are always read again."
    )
