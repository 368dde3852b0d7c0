"""Expected failures. Each message names the cause and what to do about it."""


class BidderError(Exception):
    """A failure that the command line reports as one message, without a traceback."""

    exit_status = 1


class InputError(BidderError):
    """The configuration or the data cannot be used as given."""

    exit_status = 2


class NotEnoughHistory(InputError):
    """Too little was known at gate closure for this step."""


class NotPublished(InputError):
    """The auction's result is not in the sources. It may be later."""


class SuspectPrices(NotPublished):
    """The sources have prices for the day, but they cannot be the auction's result."""


class NoBids(InputError):
    """The portfolio has yet to write a bid."""


class SourceUnavailable(BidderError):
    """A service or database gave no usable answer. It may do so later."""


class SolverError(BidderError):
    """A solver ended without a usable solution."""


class InvalidBid(BidderError):
    """A bid breaks its market's rules."""


class FileWithheld(InputError):
    """`bids.csv` was written, and the exchange's file could not be."""

    exit_status = 1
