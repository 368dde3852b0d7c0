"""Forecast tomorrow's prices, and draw scenarios around the forecast. Start at `scenarios`."""
