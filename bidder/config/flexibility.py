"""The models that can tell a baseline from a response. The first is the default."""

BASELINE_MODELS = ["end_to_end", "mixture"]
