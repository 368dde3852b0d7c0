"""Follow the cleared bid with a thermostat fleet."""
