"""Time and score the homothetic model's one-day form: python -m benchmarks.homothetic_fit

It runs the paper's split and protocol, and fails if a target is missed.
"""

import time

from benchmarks.table3 import TEST, fit, replayed, score

PAPER_MAE_KW = {"similar": 52.5, "diverse": 16.9}
FIT_LIMIT_S = 30


def paper_split():
    met = True
    for name, target_kw in PAPER_MAE_KW.items():
        replayed(name, TEST[0])  # reads the pool before the clock starts
        started = time.process_time()
        fitted = fit("homothetic", name)
        seconds = time.process_time() - started
        rmse, mae = score(fitted, name, TEST)
        print(
            f"buildings_{name}: RMSE {rmse:.1f}, MAE {mae:.1f} kW (paper: {target_kw}), "
            f"kept {fitted.diagnostics.kept}, fit {seconds:.1f} s of CPU (limit: {FIT_LIMIT_S})",
            flush=True,
        )
        met &= mae <= target_kw and seconds <= FIT_LIMIT_S
    return met


if __name__ == "__main__" and not paper_split():
    raise SystemExit("A target was missed.")
