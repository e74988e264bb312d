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
    """A closed book of annuities over a century, in millions."""
    years = np.arange(1, 101)
    return pd.DataFrame({"time": years, "amount": (31 * (1 + years / 8) * np.exp(-((years / 26) ** 1.5))).round(2)})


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


if __name__ == "__main__":
    simulated = history()
    simulated.to_csv(PORTFOLIOS / "debt-office" / "simulated-yields.csv")
    debt(simulated).to_csv(PORTFOLIOS / "debt-office" / "illustrative-debt.csv", index=False)
    insurer = PORTFOLIOS / "life-insurer"
    simulated.to_csv(insurer / "simulated-yields.csv")
    swap_curve(simulated).to_csv(insurer / "simulated-swaps.csv", index=False)
    liabilities().to_csv(insurer / "illustrative-liabilities.csv", index=False)
    assets().to_csv(insurer / "illustrative-assets.csv", index=False)
    simulated[:"2019-12"].to_csv(PORTFOLIOS / "central-bank" / "simulated-yields.csv")
    policy = (simulated["3m"][:"2019-12"] * 4).round() / 4  # in steps of 25 bp
    policy.rename("rate (%)").to_csv(PORTFOLIOS / "central-bank" / "simulated-policy-rate.csv")
