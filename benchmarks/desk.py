"""What a desk's order gains from a tariff and from pools, and what the paste grid loses.

python -m benchmarks.desk [tariff] [pools] [grid] [cpu]

Exits with 1 if a target is missed. Days are kept in $BIDDER_HOME, so an interrupted run resumes.
"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import pandas as pd
import yaml

import bidder
from benchmarks.common import measure, portfolio_file, scored_days
from benchmarks.night import FIRST_NIGHT, NEXT_NIGHT, compile_kernels

MARKET = {"preset": "nordpool", "area": "DK1", "period_minutes": 15, "allow_selling": True}
PAIR = "dk1_heat_pumps", "dk1_prosumers+"
MOST_TARIFF_KW, MOST_GRID_RATIO, POOL_COUNT = 760, 1.01, 5


def replay(path: Path, pool: str, model: str = "auto") -> pd.DataFrame:
    result = bidder.run_backtest(bidder.load_config(path), *scored_days(pool), models=[model])
    lost = len(result.summary["left_out"]), len(result.summary["fallbacks"])
    print(f"  {result.summary['portfolio']}: {lost[0]} days left out, {lost[1]} fallbacks")
    return pd.read_csv(result.directory / "backtest.csv", index_col="start")


def mae_kw(rows: pd.DataFrame, column: str = "cleared_kw") -> float:
    return (rows[column] - rows["observed_kw"]).abs().mean()


def write(path: Path, portfolio: dict) -> Path:
    path.write_text(yaml.safe_dump(portfolio))
    return path


def movable(pool: str) -> dict:
    """A reference pool's portfolio, with absolute paths to its files."""
    path = portfolio_file(pool).absolute()
    return yaml.safe_load(path.read_text().replace("file: ", f"file: {path.parent}/"))


def of_pools(folder: Path, name: str, paths: list[Path], **market: object) -> Path:
    pools = [str(path.absolute()) for path in paths]
    return write(folder / f"{name}.yaml", {"name": name, "market": MARKET | market, "pools": pools})


def tariff(_: Path) -> bool:
    rows = replay(portfolio_file("dk1_tariff").with_name("with_tariff.yaml"), "dk1_tariff")
    at_true_kw = mae_kw(rows, "forecast_kw")
    print(f"With the tariff: {at_true_kw:,.1f} kW at the true prices, {mae_kw(rows):,.1f} cleared")
    return at_true_kw <= MOST_TARIFF_KW


def pools(folder: Path) -> bool:
    paths, columns = [portfolio_file(pool) for pool in PAIR], ["cleared_kw", "observed_kw"]
    first, second = (replay(path, PAIR[0])[columns] for path in paths)
    # In the portfolio, the heat pumps gain the solar homes' predictors of the price.
    fed = replay(portfolio_file(f"{PAIR[0]}+"), PAIR[0])[columns]
    apart_kw, fed_kw = mae_kw(first + second), mae_kw(fed + second)
    together_kw = mae_kw(replay(of_pools(folder, "both", paths), PAIR[0], "pools"))
    print(f"Cleared: {together_kw:,.1f} kW as one portfolio, {apart_kw:,.1f} as two bids")
    print(f"Two bids that both have the predictors: {fed_kw:,.1f} kW")
    return together_kw <= apart_kw


def grid(folder: Path) -> bool:
    paths = [portfolio_file(pool) for pool in PAIR]
    pairs = {}
    for pool, path in zip(PAIR, paths, strict=True):
        own = movable(pool)
        own["market"]["common_prices"] = True
        pairs[pool] = replay(path, pool), replay(write(folder / "grid.yaml", own), pool)
    pairs["The portfolio"] = tuple(
        replay(of_pools(folder, "both", paths, common_prices=common), PAIR[0], "pools")
        for common in (False, True)
    )
    ratios = []
    for name, (curves, common) in pairs.items():
        ratios.append(mae_kw(common) / mae_kw(curves))
        print(f"{name}: {mae_kw(common):,.1f} kW on the grid, {ratios[-1]:.4f} of the curves'")
    return max(ratios) <= MOST_GRID_RATIO


def cpu(folder: Path) -> bool:
    """Two nights of five copies of a pool, each way. The target is for the ordinary one."""
    paths = [
        write(folder / f"{n}.yaml", movable(PAIR[0]) | {"name": f"pool-{n}"})
        for n in range(POOL_COUNT)
    ]
    compile_kernels(folder / "warm", Path(__file__).parents[1])
    cpu_s = {}
    for name, each in {"apart": paths, "together": [of_pools(folder, "five", paths)]}.items():
        first, ordinary = (
            sum(measure(folder / name, "run", path, "--day", day).cpu_s for path in each)
            for day in (FIRST_NIGHT, NEXT_NIGHT)
        )
        print(f"Five pools {name}: {first:.0f} s of CPU on a first night, {ordinary:.1f} after it")
        cpu_s[name] = first, ordinary
    ratios = [one / other for one, other in zip(cpu_s["together"], cpu_s["apart"], strict=True)]
    print(f"The portfolio takes {ratios[0]:.2f} and {ratios[1]:.2f} of the separate nights' CPU")
    return ratios[1] < 1


STUDIES: dict[str, Callable[[Path], bool]] = {f.__name__: f for f in (tariff, pools, grid, cpu)}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        met = [STUDIES[name](Path(scratch)) for name in sys.argv[1:] or STUDIES]
    sys.exit(not all(met))
