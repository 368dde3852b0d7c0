"""The sections of the bid and backtest reports, each with a template. Start at `summary`."""
