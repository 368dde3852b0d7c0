"""`bidder schema` prints the JSON Schema of a portfolio file."""

from bidder.config.schema import schema_text


def schema() -> None:
    """Print the JSON Schema, with which an editor completes and checks a portfolio file."""
    print(schema_text(), end="")
