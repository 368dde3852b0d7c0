import subprocess
import sys


def test_the_registry_loads_first_and_without_numpy():
    """Airflow loads portfolio files, and so their exchanges, on every parse."""
    code = (
        "import sys; from bidder.market.exchanges import bid_file_names; "
        "print(*bid_file_names(), *{'numpy', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == [
        *("bids.csv", "grid.csv", "nordpool-curve.json", "ercot-bid.xml", "ercot-offer.xml"),
        *("blocks.csv", "nordpool-blocks.json"),
    ]
