"""Inputs that models and prices share: clock times, lags and predictors. Start at `lags`."""
