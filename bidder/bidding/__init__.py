"""From a fitted model to a bid."""
