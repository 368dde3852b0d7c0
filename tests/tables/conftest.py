import pandas as pd
import pytest

from tests.cli.cases import printed, readings

UNITS = {"load": "kW", "price": "EUR/MWh", "temperature": "C"}


@pytest.fixture(scope="session")
def through_readings(tmp_path_factory):
    """Save tables or texts, and give what `bidder readings` prints of them and what it says."""

    def read(files, series="load", minutes=60, status=0, **keys):
        folder = tmp_path_factory.mktemp("files")
        for name, content in (files if isinstance(files, dict) else {"data.csv": files}).items():
            (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
            if isinstance(content, str):
                path.write_text(content, encoding="utf-8")
            elif path.suffix == ".xlsx":
                content.to_excel(path, index=False, header=False)
            else:
                getattr(content, f"to_{path.suffix[1:]}")(path, index=False)
        block = {"file": "data*", "unit": UNITS[series], "timezone": "Europe/Berlin"} | keys
        block = block if "period_columns" in keys else {"column": "v"} | block
        market = {"timezone": "Europe/Berlin", "period_minutes": minutes, "currency": "EUR"}
        with pytest.MonkeyPatch.context() as environment:  # a store remembers earlier readings
            environment.setenv("BIDDER_HOME", str(folder / "home"))
            outcome = readings(folder, block, market, series, status=status)
        return (pd.DataFrame() if status else printed(outcome)), outcome.stderr

    return read
