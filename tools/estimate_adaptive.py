"""Estimate the constants of the adaptive dynamics: python tools/estimate_adaptive.py DATA_FOLDER

It prints them for all six markets, as riskengine/statespace/dynamics/adaptive/constants.py holds them. It writes those
with each market left out to tools/adaptive_left_out.json, for tools/band_record.py. docs/adaptive.md has the method.
"""

import json
import logging
import sys
from itertools import combinations_with_replacement
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, stats

import riskengine
from riskengine.plugin import Vintages, band_misses, dates_apart
from riskengine.scenarios.anchor import Anchor
from riskengine.statespace.dynamics.adaptive.constants import Constants
from riskengine.statespace.dynamics.adaptive.outlook import landmarks, outlook
from riskengine.statespace.dynamics.adaptive.paths import AdaptivePaths

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from markets import SIX_MARKETS, market

LEFT_OUT = Path(__file__).with_name("adaptive_left_out.json")
HORIZONS = np.array([1.0, 2.0, 5.0])
BACKTEST = {"horizons": ["1y", "2y", "5y"], "refit_every": "2y"}
RANGES = {
    "memory": (1.0, 5.0),
    "scale": (0.8, 1.4),
    "fading": (3.0, 8.0),
    "doubt": (0.2, 0.7),
    "persistence": (0.1, 0.5),
    "trust": (0.0, 1.0),
    "slope_pull": (0.02, 0.25),
    "pivot": (0.0, 0.6),
}
TRIALS, PATHS, EVERY = 128, 300, 5  # sets of constants; paths from each origin; months between origins
COUNTRY = {"US": "USA", "euro": "Germany", "Germany": "Germany", "Japan": "Japan", "UK": "UK", "Brazil": ""}


def long_rate_changes(data):
    """Every change in a long rate over five and ten years since 1950, with its country and its starting level."""
    table = pd.read_excel(data / "economy" / "JSTdatasetR6.xlsx", engine="calamine").query("year >= 1950")
    rates = table.pivot(index="year", columns="country", values="ltrate") / 100
    changes = [
        pd.DataFrame({"level": rates.stack(), "change": (rates.shift(-years) - rates).stack(), "years": years})
        for years in (5, 10)
    ]
    return pd.concat(changes).dropna().reset_index()


def far_constants(changes):
    """The level's pull and its volatility, by normal maximum likelihood."""
    level, change, years = (changes[name].to_numpy() for name in ("level", "change", "years"))

    def misfit(values):
        pull, calm, per_level = np.exp(values)
        mean = np.expm1(-pull * years) * np.maximum(level - Constants().ceiling, 0)
        spread = (calm + per_level * np.maximum(level, 0)) * np.sqrt(-np.expm1(-2 * pull * years) / (2 * pull))
        return -stats.norm.logpdf(change, mean, spread).sum()

    found = optimize.minimize(misfit, np.log([0.05, 0.005, 0.1]), method="Nelder-Mead")
    return dict(zip(("level_pull", "calm", "per_level"), np.exp(found.x), strict=True))


def ten_year_deviation(changes, level):
    """That of the countries' long rates over ten years, from a start under 3%, from 3 to 6%, or above."""
    decade = changes.query("years == 10")
    return decade["change"][np.digitize(decade["level"], [0.03, 0.06]) == np.digitize(level, [0.03, 0.06])].std()


class Origin(NamedTuple):
    """What a forecast needs of a past date, and the yields (horizon, maturity) that followed."""

    anchor: Anchor
    history: tuple
    outcomes: np.ndarray

    @classmethod
    def of(cls, fit, outcomes):
        factors, times, quoted = (fit.dataset[name].to_numpy() for name in ("factors", "time", "maturity"))
        observed = fit.dataset["observed_yield"][-1].dropna("maturity")
        anchor = Anchor(fit, factors[-1], observed["maturity"].to_numpy(), observed.to_numpy())
        return cls(anchor, (factors, times, fit.shadow_curve, landmarks(quoted.min(), quoted.max())), outcomes)

    def sample(self, constants, horizons, maturities, random, paths=PATHS):
        """Yields (path, horizon, maturity), as the engine's scenarios would have them."""
        dynamics = AdaptivePaths(outlook(*self.history, constants), constants)
        factors = dynamics.states_at(np.tile(self.anchor.state, (paths, 1)), horizons, random)
        return self.anchor.with_gap(self.anchor.model.curve(factors, maturities), horizons, maturities, 0.5)


class Market:
    """A market's past origins under the fits of their time, and its random walk's scores."""

    def __init__(self, yields):
        rates, times = yields["zero_rate"].to_numpy(), yields["time"].to_numpy()
        self.maturities = yields["maturity"].to_numpy()
        outcomes = np.full((len(rates), len(HORIZONS), rates.shape[1]), np.nan)
        for i, horizon in enumerate(HORIZONS):
            earlier, later = dates_apart(times, horizon)
            outcomes[earlier, i] = rates[later]
        walk = riskengine.apply("backtest", riskengine.fit(yields, "random-walk"), **BACKTEST).dataset
        self.walk_score = walk["crps"].sel(model="random-walk").to_numpy()
        first = int(yields.indexes["date"].get_loc(walk.indexes["origin"][0]))
        fit, vintages = riskengine.fit(yields, "sr-afns", dynamics="adaptive"), Vintages(yields, first, np.inf, 2.0)
        self.origins = [
            Origin.of(then.as_of(yields.indexes["date"][origin].date()), outcomes[origin])
            for segment in vintages.segments(len(rates) - 12)
            for origins, then in vintages.fits(fit, segment)
            for origin in origins
            if (origin - first) % EVERY == 0
        ]
        self.today = Origin.of(fit, outcomes[-1])
        shadow = fit.shadow_curve(self.today.history[0], landmarks())
        covariance = np.cov((shadow[12:] - shadow[:-12]).T)
        self.shape = covariance / covariance[2, 2]

    def coverage(self, constants):
        """The share of yields that lay inside the 90% band a year later."""
        random = np.random.default_rng(0)
        samples = [each.sample(constants, HORIZONS[:1], self.maturities, random, 4 * PATHS) for each in self.origins]
        outcomes = np.array([each.outcomes[:1] for each in self.origins])
        misses = band_misses(outcomes, *np.quantile(samples, [0.05, 0.95], axis=1))
        return 1 - np.nanmean(np.abs(misses))

    def loss(self, constants, changes):
        """The logarithm of the forecasts' scores over the random walk's, and a charge for an odd ten-year spread.

        The scores are the ranked probability score and the quantile scores of the 90 and 99% bands' edges, each
        scaled to be 1 for a normal forecast that is right.
        """
        random = np.random.default_rng(0)
        samples = np.sort([each.sample(constants, HORIZONS, self.maturities, random) for each in self.origins], axis=1)
        errors = np.array([each.outcomes for each in self.origins])[:, None] - samples
        levels = (np.arange(PATHS)[:, None, None] + 0.5) / PATHS
        pinball = np.nanmean(errors * (levels - (errors < 0)), axis=0)
        scores = [2 * pinball.mean(axis=0)]
        for tail in (0.05, 0.005):
            edge = int(tail * PATHS)
            scores.append(
                (pinball[edge] + pinball[-1 - edge]) / (2 * stats.norm.pdf(stats.norm.ppf(tail)) * np.pi**0.5)
            )
        today, far = self.today.sample(constants, np.array([0.0, 10.0]), np.array([10.0]), random, 2000)[..., 0].T
        oddity = abs(np.log(far.std() / ten_year_deviation(changes, today[0])))
        score = np.average((scores / self.walk_score).mean(axis=(1, 2)), weights=[8, 2, 1])
        return np.log(score) + 0.3 * oddity**2


def measured(markets, changes, without=None):
    """The constants that need no forecasts, from all markets and countries but that of one."""
    shape = np.mean([each.shape for name, each in markets.items() if name != without], axis=0)
    far = far_constants(changes[changes["country"] != COUNTRY.get(without)])
    return Constants(shape=tuple(map(tuple, shape.round(2).tolist())), **{k: float(f"{v:.2g}") for k, v in far.items()})


def at(point, constants):
    """The constants at a point of the cube from -1 to 1 that spans `RANGES`."""
    values = (float(f"{np.interp(x, [-1, 1], ends):.3g}") for x, ends in zip(point, RANGES.values(), strict=True))
    return constants._replace(**dict(zip(RANGES, values, strict=True)))


def best(points, losses):
    """The lowest point of a quadratic through the losses. A pull to the middle keeps five markets from overfitting."""

    def terms(x):
        padded = np.insert(x, 0, 1.0, axis=-1)
        pairs = combinations_with_replacement(range(padded.shape[-1]), 2)
        return np.stack([padded[..., i] * padded[..., j] for i, j in pairs], axis=-1)

    weights = np.linalg.lstsq(terms(points), losses, rcond=None)[0]
    return optimize.minimize(
        lambda x: terms(x) @ weights + 0.015 * x @ x, np.zeros(len(RANGES)), bounds=[(-1, 1)] * len(RANGES)
    ).x


def calibrated(constants, markets):
    """With the persistence at which the one-year 90% band holds 90% of outcomes. The loss hardly depends on it."""

    def excess(persistence):
        return np.mean([each.coverage(constants._replace(persistence=persistence)) for each in markets]) - 0.9

    return constants._replace(persistence=round(optimize.brentq(excess, 0.0, 0.8, xtol=0.005), 2))


def main(data):
    changes = long_rate_changes(data)
    markets = {name: Market(market(data, name, SIX_MARKETS)) for name in SIX_MARKETS}
    points = 2 * stats.qmc.Sobol(len(RANGES), seed=0).random(TRIALS) - 1
    others = {name: measured(markets, changes, name) for name in markets}
    losses = pd.DataFrame(
        {name: [each.loss(at(point, others[name]), changes) for point in points] for name, each in markets.items()}
    )
    left_out = {name: at(best(points, losses.drop(columns=name).mean(axis=1)), others[name]) for name in markets}
    for name, constants in left_out.items():
        left_out[name] = calibrated(constants, [each for other, each in markets.items() if other != name])
    LEFT_OUT.write_text(json.dumps({name: each._asdict() for name, each in left_out.items()}, indent=1) + "\n")
    print(calibrated(at(best(points, losses.mean(axis=1)), measured(markets, changes)), markets.values()))


if __name__ == "__main__":
    logging.getLogger("riskengine").setLevel(logging.ERROR)
    main(Path(sys.argv[1]))
