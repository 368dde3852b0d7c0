"""Ordinary forecasters, which can bid and are the inverse models' yardstick. Start at `arx`."""
