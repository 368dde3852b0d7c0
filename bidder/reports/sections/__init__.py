"""The sections of the bid and backtest reports, by subject. Each has its own template."""
