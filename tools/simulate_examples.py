"""Write the examples' simulated data: python tools/simulate_examples.py"""

from pathlib import Path

import numpy as np
import pandas as pd

import riskengine

PORTFOLIOS = Path(__file__).parents[1] / "portfolios"
MATURITIES = {"3m": 0.25, "6m": 0.5, "1y": 1, "2y": 2, "3y": 3, "5y": 5, "7y": 7, "10y": 10, "20y": 20, "30y": 30}
DATES = pd.date_range("2001-01-31", "2025-12-31", freq="ME", name="date")
PARAMETERS = {
    "decay": 0.45,
    "kappa": np.diag([0.08, 0.2, 0.6]).tolist(),
    "theta": [0.045, -0.025, -0.015],
    "sigma": np.diag([0.005, 0.011, 0.02]).tolist(),
    "state": [0.055, -0.015, 0.0],
}


def history() -> pd.DataFrame:
    """In per cent: the first SR-AFNS path with years at the bound that ends on an ordinary curve."""
    model = riskengine.fit(None, "sr-afns", lower_bound=0, parameters=PARAMETERS)
    cube = riskengine.simulate(model, paths=500, horizon=f"{len(DATES) - 1}m", maturities=list(MATURITIES))
    at_bound, rates = cube["shadow_rate"].to_numpy() < 0, cube["zero_rate"].to_numpy()
    suitable = (at_bound[:, 100:260].sum(axis=1) > 60) & (at_bound.sum(axis=1) < 90) & ~at_bound[:, -24:].any(axis=1)
    suitable &= (np.abs(rates[:, -1, 0] - 0.024) < 0.006) & (rates[:, -1, 7] > rates[:, -1, 0] + 0.005)
    observed = rates[np.flatnonzero(suitable)[0]] + np.random.default_rng(1).normal(0, 3e-4, rates.shape[1:])
    return pd.DataFrame(100 * np.maximum(observed, 0), DATES, list(MATURITIES)).round(3)


def debt(yields: pd.DataFrame) -> pd.DataFrame:
    """A regular issuance calendar at the history's own yields, in billions."""
    rows = []

    def issue(kind, name, notional, date, months, rate, **terms):
        maturity = date + pd.offsets.MonthEnd(months)
        if maturity > DATES[-1]:
            coupon = {"bill": 0.0, "floating": rate}.get(kind, max(np.floor(rate * 4) / 4, 0.0))
            dates = {"issue_date": date.date(), "maturity": maturity.date()}
            rates = {"coupon (%)": coupon, "issue_yield (%)": round(rate, 3)}
            rows.append({"id": f"{name} {maturity:%Y-%m}", "kind": kind, "notional": notional} | rates | dates | terms)

    for date, curve in yields.iterrows():
        issue("bill", "Bill", 12, date, 6, curve["6m"])
        for tenor, month, every, notional in (
            ("2y", 3, 1, 40),
            ("5y", 9, 1, 35),
            ("10y", 6, 1, 35),
            ("30y", 11, 4, 25),
        ):
            if date.month == month and date.year % every == 0:
                issue(
                    "fixed",
                    f"{tenor} bond",
                    notional,
                    date,
                    12 * MATURITIES[tenor],
                    100 * np.expm1(curve[tenor] / 100),
                    frequency=1,
                )
        if date.month == 4 and date.year % 2:
            issue("floating", "Floater", 15, date, 48, 0.1, frequency=4)
        if date.month == 10 and date.year % 4 == 3:
            ratio = round(1.02 ** ((DATES[-1] - date).days / 365.25), 4)
            issue("linker", "Linker", 20, date, 144, curve["10y"] - 2, frequency=1, index_ratio=ratio)
    return pd.DataFrame(rows).astype({"frequency": "Int64"}).sort_values(["kind", "maturity"])


def swap_curve(yields: pd.DataFrame) -> pd.DataFrame:
    """Annual par rates in per cent: the last zero curve, smoothed, plus 25 bp."""
    years = np.arange(1, 51)
    scaled = PARAMETERS["decay"] * np.array([*MATURITIES.values(), *years])
    slope = (1 - np.exp(-scaled)) / scaled
    design = np.column_stack([np.ones(len(slope)), slope, slope - np.exp(-scaled)])
    zero = design[len(MATURITIES) :] @ np.linalg.lstsq(design[: len(MATURITIES)], yields.iloc[-1] / 100)[0] + 0.0025
    discount = np.exp(-zero * years)
    par = pd.Series(100 * (1 - discount) / discount.cumsum(), years)[[*range(1, 13), 15, 20, 25, 30, 40, 50]]
    return pd.DataFrame({"date": DATES[-1].date(), "maturity": [f"{n}y" for n in par.index], "rate (%)": par.round(3)})


def liabilities() -> pd.DataFrame:
    """Closed books of annuities, over a century, and of savings policies, in millions."""
    years = np.arange(1, 101)
    total = (31 * (1 + years / 8) * np.exp(-((years / 26) ** 1.5))).round(2)
    savings = (0.4 * total * (1 - years / 26)).clip(0).round(2)
    lines = {"Annuities": (total - savings).round(2), "Savings": savings[:25]}
    return pd.concat(pd.DataFrame({"time": years[: len(x)], "amount": x, "line": name}) for name, x in lines.items())


def options() -> pd.DataFrame:
    """Two guarantees, and a swaption bought against them, in millions."""
    rows = [
        ["Guaranteed return", "floor", "written", 300, 1.5, "1y", None, "19y", "Savings"],
        ["Guaranteed annuity rate", "receiver swaption", "written", 100, 2.0, None, "10y", "20y", "Annuities"],
        ["Swaption 2030", "receiver swaption", "held", 50, 2.0, None, "5y", "20y", None],
    ]
    columns = ["id", "kind", "position", "notional", "strike (%)", "start", "expiry", "tenor", "line"]
    return pd.DataFrame(rows, columns=columns)


def volatilities(swaps: pd.DataFrame) -> pd.DataFrame:
    """A grid of normal volatilities in bp: those of a model with two factors, and half a basis point of noise."""
    expiries, tenors = ["1y", "2y", "5y", "10y", "15y", "20y"], ["2y", "5y", "10y", "20y", "30y"]
    grid = pd.DataFrame("70bp", pd.Index(expiries, name="expiry"), tenors)
    parameters = {"mean_reversion": [0.5, 0.02], "volatility": ["110bp", "90bp"], "correlation": -0.7}
    curve = riskengine.read_yields(swaps, quote="par", compounding="annual")
    fit = riskengine.fit(None, "hull-white", discount_curve=curve, swaptions=grid.reset_index(), parameters=parameters)
    quotes = 1e4 * fit.dataset["fitted_volatility"].to_numpy().reshape(grid.shape)
    quotes += np.random.default_rng(3).normal(0, 0.5, grid.shape)
    return pd.DataFrame(quotes, grid.index, tenors).map("{:.1f}bp".format)


def assets() -> pd.DataFrame:
    """Bonds that are shorter than the liabilities, in millions."""
    bonds = [
        ("Government", 2028, 150, 1.5, 97.9, None),
        ("Government", 2035, 250, 2.75, 99.2, None),
        ("Government", 2045, 300, 3.0, 97.6, None),
        ("Government", 2055, 200, 2.5, 88.4, None),
        ("Covered", 2031, 200, 3.0, None, 30),
        ("Corporate", 2033, 150, 3.75, None, 90),
        ("Corporate", 2040, 120, 4.25, None, 120),
    ]
    columns = ["id", "kind", "notional", "coupon (%)", "issue_date", "maturity", "frequency", "price", "spread (bp)"]
    rows = [
        [f"{name} {year}", "fixed", notional, coupon, "2022-06-15", f"{year}-06-15", 1, price, spread]
        for name, year, notional, coupon, price, spread in bonds
    ]
    return pd.DataFrame(rows, columns=columns)


def emerging_market(folder: Path) -> None:
    """A country with yields near 10%, a currency that slides, and half its debt abroad."""
    terms = {"theta": [0.125, -0.035, 0.0], "sigma": np.diag([0.012, 0.02, 0.03]).tolist(), "state": [0.12, -0.03, 0.0]}
    model, names = riskengine.fit(None, "dns", parameters=PARAMETERS | terms), list(MATURITIES)[:8]
    rates = riskengine.simulate(model, paths=1, horizon="179m", maturities=names, seed=4)["zero_rate"][0].to_numpy()
    random = np.random.default_rng(2)
    yields = pd.DataFrame(100 * (rates + random.normal(0, 8e-4, rates.shape)), DATES[-180:], names).round(2)
    yields.to_csv(folder / "simulated-yields.csv")
    growth, dollar, euro, deficit = random.standard_normal((4, 26))
    dollar = 0.03 + 0.09 * (0.9 * dollar - 0.45 * growth)
    logs = {"gdp": 0.09 + 0.025 * growth, "USD": dollar, "EUR": dollar + 0.07 * euro}
    today = {"gdp": 16_000, "USD": 130, "EUR": 150}
    macro = pd.DataFrame({key: today[key] * np.exp(each.cumsum() - each.sum()) for key, each in logs.items()})
    macro["primary_deficit (%)"] = 1 + deficit - 0.7 * growth
    macro.set_axis(pd.Index(range(2000, 2026), name="year")).round(2).to_csv(folder / "simulated-economy.csv")
    loans = [  # class, kind, currency, notional, coupon, issued, due, first repayment
        *(("Bills", "bill", "", 300, 9.5, f"2025-{m:02}-15", f"2026-{m:02}-15", "") for m in (3, 6, 9, 12)),
        *(("Bonds", "fixed", "", 480, 11.5, "2021-06-30", f"{year}-06-30", "") for year in range(2026, 2035)),
        ("Multilateral", "fixed", "USD", 16, 1.25, "2016-03-15", "2052-03-15", "2026-03-15"),
        ("Multilateral", "floating", "USD", 5, 1.2, "2019-09-15", "2041-09-15", "2026-09-15"),
        ("Bilateral", "fixed", "EUR", 6, 2.0, "2018-06-15", "2036-06-15", ""),
        ("Eurobonds", "fixed", "USD", 4, 7.25, "2018-02-28", "2028-02-28", ""),
        ("Eurobonds", "fixed", "USD", 5, 8.0, "2022-05-22", "2032-05-22", ""),
    ]
    columns = ["class", "kind", "currency", "notional", "coupon (%)", "issue_date", "maturity", "first_repayment"]
    table = pd.DataFrame(loans, columns=columns)
    table.insert(0, "id", table["class"].str.rstrip("s") + " " + table["maturity"].str[:7])
    table.to_csv(folder / "illustrative-debt.csv", index=False)
    schedule = {
        "id": "Bilateral 2036-06",
        "date": [f"{year}-06-15" for year in (2027, 2030, 2033, 2036)],
        "amount": [1, 1, 2, 2],
    }
    pd.DataFrame(schedule).to_csv(folder / "illustrative-repayments.csv", index=False)


if __name__ == "__main__":
    emerging_market(PORTFOLIOS / "emerging-market")
    simulated = history()
    simulated.to_csv(PORTFOLIOS / "debt-office" / "simulated-yields.csv")
    debt(simulated).to_csv(PORTFOLIOS / "debt-office" / "illustrative-debt.csv", index=False)
    insurer = PORTFOLIOS / "life-insurer"
    simulated.to_csv(insurer / "simulated-yields.csv")
    swap_curve(simulated).to_csv(insurer / "simulated-swaps.csv", index=False)
    liabilities().to_csv(insurer / "illustrative-liabilities.csv", index=False)
    options().to_csv(insurer / "illustrative-options.csv", index=False)
    volatilities(swap_curve(simulated)).to_csv(insurer / "simulated-volatilities.csv")
    assets().to_csv(insurer / "illustrative-assets.csv", index=False)
    simulated[:"2019-12"].to_csv(PORTFOLIOS / "central-bank" / "simulated-yields.csv")
    policy = (simulated["3m"][:"2019-12"] * 4).round() / 4  # in steps of 25 bp
    policy.rename("rate (%)").to_csv(PORTFOLIOS / "central-bank" / "simulated-policy-rate.csv")
