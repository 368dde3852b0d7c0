"""Inputs that models and price forecasts share: the calendar, clock times and lagged values."""
