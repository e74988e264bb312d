"""The engine beside its peers: cd tests && python -m benchmarks.peers

The two of a pair take turns, so that both meet the same load on the machine. Each figure is the best of its rounds.
The peers use one core, so everything here is held to one. That needs Linux.
"""

import os
import subprocess
import sys
import timeit
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pyesg
import QuantLib as ql
from threadpoolctl import threadpool_limits

import riskengine
from benchmarks.statsmodels_dns import StatsmodelsDNS
from benchmarks.work import MATURITIES, cost_at_risk, us_model, us_yields
from option_markets import ONE, hull_white, quantlib_curve
from riskengine.statespace.sample import Sample

PRICING = hull_white()
AS_THE_PEER = {"dynamics": "correlated", "long_run": "estimate", "noise_floor": 0, "starts": 1}


def row(work, peer, ours, theirs, rounds, calls=1):
    ours(), theirs()
    times = [[timeit.timeit(each, number=calls) / calls for each in (ours, theirs)] for _ in range(rounds)]
    mine, other = map(min, zip(*times, strict=True))
    ratio = f"{other / mine:.1f} times faster" if mine < other else f"{mine / other:.1f} times as long"
    print(f"| {work} | {mine:.3g} s | {peer} | {other:.3g} s | {ratio} |", flush=True)


def normals(count):
    return lambda: np.random.default_rng(0).standard_normal(count)


def command(*words):
    return lambda: subprocess.run(words, check=True, capture_output=True)


def statsmodels_for(yields):
    return StatsmodelsDNS(100 * yields["zero_rate"].to_numpy(), yields["maturity"].to_numpy())


def hull_white_cube():
    return riskengine.simulate(PRICING, paths=2000, horizon="50y", maturities=["1y", "10y", "30y"])


def quantlib_paths():
    """Only the short rates of the same cube: no deflators, and no curves."""
    process = ql.HullWhiteProcess(quantlib_curve(PRICING), *ONE.values())
    shocks = ql.GaussianRandomSequenceGenerator(ql.UniformRandomSequenceGenerator(600, ql.UniformRandomGenerator(1)))
    generator = ql.GaussianPathGenerator(process, 50, 600, shocks, False)
    return np.array([list(generator.next().value()) for _ in range(2000)])


def main():
    row("Cost-at-Risk, two cores", "one", *(partial(cost_at_risk, 50_000, workers=count) for count in (2, 1)), 3)
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    threadpool_limits(1)
    yields = us_yields(
        start="1981-09", end="2020-10", maturities=MATURITIES[:8], quote="zero", compounding="continuous"
    )
    peer = statsmodels_for(yields)

    def peer_fit():
        with warnings.catch_warnings(action="ignore"):
            return peer.fit(method="bfgs", maxiter=2000, disp=False, cov_type="none")

    def fit(plugin):
        return lambda: riskengine.fit(yields, plugin, **AS_THE_PEER)

    dns, theirs = fit("dns")(), peer_fit()
    problem = dns.model.problem(Sample(yields), dns.values, stationary=True)

    def likelihood():
        return problem.filter_one(dns.values).log_likelihood.sum()

    gap = likelihood() - theirs.llf - yields["zero_rate"].size * np.log(100)
    assert abs(gap) < 0.01, "the two fits must reach the same likelihood"

    def cube():
        return riskengine.simulate(us_model(), paths=10_000)

    def academy():
        return pyesg.AcademyRateModel().scenarios(1 / 12, 10_000, 120, random_state=1)

    row("One DNS likelihood", "statsmodels", likelihood, lambda: peer.loglike(theirs.params), 15, calls=50)
    holes = yields.copy(deep=True)
    holes["zero_rate"].data[np.random.default_rng(0).random(holes["zero_rate"].shape) < 0.1] = np.nan
    holed, holed_peer = dns.model.problem(Sample(holes), dns.values, stationary=True), statsmodels_for(holes)
    row(
        "The same, a tenth missing",
        "statsmodels",
        lambda: holed.filter_one(dns.values).log_likelihood.sum(),
        lambda: holed_peer.loglike(theirs.params),
        15,
        calls=50,
    )
    row("Correlated DNS fit", "statsmodels", fit("dns"), peer_fit, 3)
    assert fit("sr-afns")().converged, "a search that gives up is quick"
    row("Correlated SR-AFNS fit", "statsmodels' DNS", fit("sr-afns"), peer_fit, 3)
    row("SR-AFNS cube", "pyesg", cube, academy, 11)
    adaptive = us_model("adaptive")
    row("The same, adaptive", "the Gaussian cube", lambda: riskengine.simulate(adaptive, paths=10_000), cube, 11)
    row("Hull-White cube", "QuantLib's paths", hull_white_cube, quantlib_paths, 3)
    row("Cost-at-Risk", "18 million normals", lambda: cost_at_risk(50_000), normals(18_000_000), 5)
    script = str(Path(sys.executable).with_name("riskengine"))
    row(
        "riskengine --help",
        "import pandas",
        command(script, "--help"),
        command(sys.executable, "-c", "import pandas"),
        7,
    )


if __name__ == "__main__":
    main()
