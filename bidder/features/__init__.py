"""What models and price forecasts share: calendar, clock times, lags, weather and regression."""
