"""The `validation` plugin's Dataset, and its part of the report."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from riskengine.plugin import Array, Caution, Chart, ReportTable, Section
from riskengine_applications.validation.verdicts import Check, overall
from riskengine_finance.options.charts import volatility_chart
from riskengine_finance.options.swaptions import Basket


class Validated(NamedTuple):
    """All that was found of one cube."""

    checks: list[Check]
    martingale: xr.Dataset
    swaptions: xr.Dataset | None
    extremes: xr.Dataset
    paths: int


Cubes = Mapping[str, Validated]


def swaption_figures(basket: Basket, quoted: Array, implied: Array, errors: Array) -> xr.Dataset:
    """The normal volatilities by swaption."""
    figures = {"quoted_volatility": quoted, "implied_volatility": implied, "implied_volatility_standard_error": errors}
    return xr.Dataset(
        {name: ("swaption", values, {"units": "1"}) for name, values in figures.items()},
        {"expiry": ("swaption", basket.expiries), "tenor": ("swaption", basket.tenors)},
    )


def dataset(cubes: Cubes) -> xr.Dataset:
    """Every figure by model. Swaptions are a grid of expiries by tenors."""
    parts = []
    for name, each in cubes.items():
        passed = (
            "test",
            [{"pass": 1.0, "fail": 0.0}.get(check.verdict, float("nan")) for check in each.checks],
            {"units": "1"},
        )
        own = [
            xr.Dataset({"passed": passed}, {"test": [check.test for check in each.checks]}),
            each.martingale[["ratio", "standard_error"]].rename(standard_error="ratio_standard_error"),
            each.extremes.rename(time="share_time"),
        ]
        if each.swaptions is not None:
            own.append(each.swaptions.set_index(swaption=["expiry", "tenor"]).unstack())
        parts.append(xr.merge(own, combine_attrs="drop_conflicts").drop_attrs(deep=False).expand_dims(model=[name]))
    return xr.concat(parts, "model", join="outer")


def figures(cubes: Cubes) -> dict[str, Any]:
    """Each cube's verdict, and each test's."""
    return {
        "verdict": {name: overall(each.checks) for name, each in cubes.items()},
        "tests": {name: {check.test: check._asdict() for check in each.checks} for name, each in cubes.items()},
    }


def _named(checks: list[Check], verdict: str) -> str:
    return "; ".join(check.test.lower() for check in checks if check.verdict == verdict)


def failures(cubes: Cubes) -> Iterator[str]:
    """A warning for each cube that fails a test."""
    for name, each in cubes.items():
        if failed := _named(each.checks, "fail"):
            yield Caution(
                f'The cube of "{name}" FAILS its validation: {failed}. Find the cause before you value anything on it.'
            )


def headline(cubes: Cubes) -> Section:
    """The verdicts, a line for each test."""
    findings = []
    for name, each in cubes.items():
        failed, open_ = _named(each.checks, "fail"), _named(each.checks, "inconclusive")
        passed = sum(check.verdict == "pass" for check in each.checks)
        findings.append(f'On {each.paths:,} paths, the cube of "{name}" passes {passed} of {len(each.checks)} tests.')
        findings += [f"It FAILS: {failed}."] * bool(failed)
        findings += [f"The paths are too few to settle: {open_}."] * bool(open_)
    rows = [
        (name, check.test, check.verdict.replace("fail", "FAIL"), *(100 * value for value in check[2:5]), check.where)
        for name, each in cubes.items()
        for check in each.checks
    ]
    numbers = ["Found (%)", "Standard error (%)", "Limit (%)"]
    frame = pd.DataFrame(rows, columns=["Model", "Test", "Verdict", *numbers, "Where"])
    note = "Each test's worst case. Errors in prices and volatilities are relative; the curve's is in points of rate."
    table = ReportTable("verdicts", "The tests", frame, note, dict.fromkeys(numbers, 3))
    return Section("Validation of the risk-neutral scenarios", " ".join(findings), [table])


def sections(cubes: Cubes) -> Iterator[Section]:
    """For each cube, the sections on swaptions and on extreme rates."""
    for name, each in cubes.items():
        if each.swaptions is not None:
            yield _swaptions(name, each.swaptions)
        worst = 100 * each.extremes["extreme_share"].max("time").to_numpy()
        low, high = (check.test.removeprefix("Paths with a rate ") for check in each.checks[-2:])
        shares = each.extremes["extreme_share"].assign_coords(side=[low.capitalize(), high.capitalize()])
        finding = (
            f"At any time, at most {worst[0]:.1f}% of paths have a zero rate {low}, and {worst[1]:.1f}% one {high}."
        )
        chart = Chart.of_lines("Paths with an extreme rate", "Years ahead", "Share of paths (%)", shares)
        yield Section(f"Extreme rates: {name}", finding, [chart])


def _swaptions(name: str, swaptions: xr.Dataset) -> Section:
    labels = {
        "quoted_volatility": "Quote (bp)",
        "implied_volatility": "On the paths (bp)",
        "implied_volatility_standard_error": "Standard error (bp)",
    }
    terms = {"Expiry (years)": swaptions["expiry"].to_numpy(), "Tenor (years)": swaptions["tenor"].to_numpy()}
    frame = pd.DataFrame(terms | {label: 1e4 * swaptions[key].to_numpy() for key, label in labels.items()})
    errors = frame["On the paths (bp)"] - frame["Quote (bp)"]
    finding = (
        f"The paths miss the quotes by {(errors**2).mean() ** 0.5:.1f} bp (root mean square), and by at most "
        f"{errors.abs().max():.1f} bp. A typical standard error is {frame['Standard error (bp)'].median():.1f} bp."
    )
    table = ReportTable("swaptions", "Normal volatilities", frame, "", dict.fromkeys(labels.values(), 1), folded=True)
    chart = volatility_chart("Normal volatilities: quotes (dots) and paths (lines)", swaptions, "implied_volatility")
    return Section(f"Swaptions on the paths: {name}", finding, [table, chart])
