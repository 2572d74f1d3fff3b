"""Times a million-row NumPy call beside the Rust batch call on the same trades. Run it in the checkout."""

import json
import math
import statistics
import subprocess
import timeit
import warnings

import knockout
import numpy as np
from numpy.typing import NDArray


def within(low: float, high: float, root: float) -> NDArray[np.float64]:
    """The numbers of `trades` in benches/src/lib.rs."""
    return low + (high - low) * (np.arange(1_000_000, dtype=np.float64) * math.sqrt(root) % 1.0)


def main() -> None:
    command = ["cargo", "bench", "--quiet", "--package", "knockout-benches", "--bench", "batch"]
    rust = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    vol, nu, rho = within(0.15, 0.25, 2), within(0.1, 0.2, 3), within(-0.7, -0.3, 5)
    strike, upper = within(95, 105, 7), within(120, 140, 11)

    def call() -> knockout.Prices:
        return knockout.price(
            order=1, model="sabr", vol=vol, nu=nu, rho=rho, lambda_=0.2, theta=0.21, payoff="call", strike=strike,
            barrier="up-out", upper=upper, expiry=1.0, spot=100.0, rate=0.03, dividend=0.01,
        )  # fmt: skip

    warnings.simplefilter("ignore", knockout.PriceWarning)
    if not math.isclose(np.sum(call().price), rust["sum"], rel_tol=1e-10):
        raise SystemExit("the two sides priced different trades")
    seconds = statistics.median(timeit.repeat(call, repeat=7, number=1))
    print(f"Python {seconds:.3f} s, Rust {rust['seconds']:.3f} s, ratio {seconds / rust['seconds']:.2f}")


if __name__ == "__main__":
    main()
