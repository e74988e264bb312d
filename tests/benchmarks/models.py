"""What the approximations and Esmail's fits cost: cd tests && python -m benchmarks.models"""

import timeit
from functools import partial

import numpy as np

from published.test_esmail import CASES, experiment
from samples import given

MATURITIES = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 30])


def seconds(work, number):
    work()
    return min(timeit.repeat(work, number=number, repeat=5)) / number


def from_parameters(fit):
    return fit.model.curve(fit.values, MATURITIES)(fit.factors())


if __name__ == "__main__":
    fits = [given("sr-afns", {"pricing": pricing}) for pricing in ("krippner", "priebsch2")]
    states = np.random.default_rng(0).normal(0.01, 0.02, (50_000, 3))
    for label, work, number in (
        ("one curve from its parameters", from_parameters, 50),
        ("one more curve", lambda fit: fit.curve(states[0], MATURITIES), 200),
        ("50,000 curves", lambda fit: fit.curve(states, MATURITIES), 2),
    ):
        krippner, priebsch = (seconds(partial(work, fit), number) for fit in fits)
        print(f"{label}: second-order Priebsch takes {priebsch / krippner:.1f} times Krippner's {krippner:.2g} s")
    for case in CASES:
        times = [
            timeit.timeit(partial(experiment, case, pricing, "iekf"), number=1)
            for pricing in ("krippner", "priebsch1", "priebsch2")
        ]
        print(f"{case}, iterated filter, Krippner and Priebsch's two orders: {np.round(times, 1)} s")
