"""The report's section on risk-neutral cubes."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from riskengine.base.units import format_years
from riskengine.contracts.charts import Chart, colour
from riskengine.contracts.content import Caution, ReportTable, Section, frame_of
from riskengine.scenarios.martingale import (
    LARGEST_ERROR,
    distance,
    failures,
    martingale_verdict,
    remedy,
    resolved_until,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def martingale_section(tests: Mapping[str, xr.Dataset]) -> tuple[Section, list[str]]:
    """The section on these `martingale_test`s by model, and a warning for each that fails or is inconclusive."""
    tests = {name: each.assign(error=each["ratio"] - 1, distance=distance(each)) for name, each in tests.items()}
    findings, warnings = [], []
    for name, one in tests.items():
        for what, part in (
            ("deflators", one.isel(maturity=[0])),
            ("deflated bond prices", one.isel(maturity=slice(1, None))),
        ):
            findings.append(f'Model "{name}": Mean {what} {_finding(part)}')
            if (verdict := martingale_verdict(part)) != "pass":
                warnings.append(Caution(findings[-1]) if verdict == "fail" else findings[-1])
    columns = {"error": "Error (%)", "standard_error": "Standard error (%)", "distance": "In standard errors"}
    note = "Times and maturities are years; maturity 0 is the deflator. The error is relative to today's price."
    decimals = {"Time": 2, "Maturity": 2, "Error (%)": 4, "Standard error (%)": 4, "In standard errors": 1}
    frame = pd.concat(frame_of(each.expand_dims(model=[name]), columns) for name, each in tests.items())
    table = ReportTable("martingale", "Mean deflated prices", frame.reset_index(drop=True), note, decimals, folded=True)
    charts = [
        Chart(
            f"Mean deflated prices: {name}",
            "Years ahead",
            "Error against today's price (%)",
            partial(_draw, test),
        )
        for name, test in tests.items()
    ]
    return Section("Martingale test of the risk-neutral cube", " ".join(findings), [table, *charts]), warnings


def _finding(test: xr.Dataset) -> str:
    """The verdict and the price that it rests on, to follow the name of what was tested."""
    outcome = martingale_verdict(test)
    ranks = {"pass": test["distance"], "fail": test["distance"] * failures(test), "inconclusive": test["paths_needed"]}
    worst = test.isel(ranks[outcome].fillna(0.0 if outcome == "fail" else float("inf")).argmax(...))
    bond = f" for the {format_years(float(worst['maturity']))} bond" if worst["maturity"] else ""
    error = f"{float(worst['error']):+.3%} from today's price"
    place = f"after {format_years(float(worst['time']))}{bond}"
    if outcome == "inconclusive":
        passed = f"Payments up to {format_years(until)} from today pass. " if (until := resolved_until(test)) else ""
        return (
            f"are INCONCLUSIVE: the paths are too few to measure every price to {LARGEST_ERROR:.0%}. {passed}The least "
            f"certain is {error} {place}, with a standard error of {float(worst['standard_error']):.3%}. {remedy(test)}"
        )
    found = f"the worst is {error} ({float(worst['distance']):.1f} standard errors), {place}."
    return f"pass; {found}" if outcome == "pass" else f"FAIL; {found} The cube is not free of arbitrage to that extent."


def _draw(test: xr.Dataset, axes: "Axes") -> None:
    band = 200 * test["standard_error"][:, 0]
    axes.fill_between(test["time"], -band, band, color="#dddddd", label="Deflator's 2 standard errors")
    count = test.sizes["maturity"]
    for i, column in enumerate(sorted({0, count // 2, count - 1})):
        label = f"{format_years(float(test['maturity'][column]))} bond" if column else "Deflator"
        axes.plot(test["time"], 100 * test["error"][:, column], color=colour(i), marker=".", label=label)
