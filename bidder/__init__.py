"""Bid flexible electricity demand into a day-ahead market."""
