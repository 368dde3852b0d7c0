"""The schema of a portfolio file, and its loader. Start at `portfolio`, which holds every block.

Airflow imports this package whenever it parses the DAGs, so it must not load any numerical library.
"""

from bidder.config.loader import load_config
from bidder.config.portfolio import Portfolio

__all__ = ["Portfolio", "load_config"]
