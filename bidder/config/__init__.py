"""Portfolio files. This package stays free of pandas, because Airflow reads it on every parse."""

from bidder.config.loader import load_config
from bidder.config.portfolio import Portfolio

__all__ = ["Portfolio", "load_config"]
