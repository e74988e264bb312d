"""What the options need of the economy."""

from riskengine.plugin import InputError, located, suggestion
from riskengine_applications.cost_at_risk.analysis.stress import shocked_budget
from riskengine_applications.cost_at_risk.inputs.budget import Budget


def check_economy(budget: Budget) -> None:
    """Refuse a loan, a limit, a measure of risk or a shock that needs what the economy lacks."""
    options, economy = budget.options, budget.economy
    _ = economy.mixing
    for name, loan in options.instruments.items():
        if loan.currency and not budget.is_foreign(loan.currency):
            raise InputError(
                f"instruments.{name}: {loan.currency} has no exchange rate. Add it to `economy.currencies`, or remove "
                f"`currency` for a loan at home. {suggestion(loan.currency, economy.exchange_rates)}"
            )
        if loan.currency and loan.rate is None and loan.currency not in economy.curves:
            raise InputError(
                f"instruments.{name}: {loan.currency} has no `curve` in [economy]. Add one, or give a `rate`."
            )
    for place, name in [("risk_measure", options.risk_measure), *(("limits", name) for name in options.limits)]:
        if ("_gdp" in name or name == "debt_rising") and economy.gdp is None:
            raise InputError(f"{place}: {name} needs GDP. Add `economy.gdp`.")
        if "_revenue" in name and economy.revenue is None:
            raise InputError(f"{place}: {name} needs the revenue. Add `economy.revenue`.")
    if options.reserves is not None and not economy.exchange_rates:
        raise InputError("`reserves` are set against foreign debt, and the run has no foreign currency. Remove them.")
    for name, parts in options.stress.scenarios.items() if options.stress else ():
        with located(f"stress.scenarios.{name}"):
            shocked_budget(budget, parts)
    if options.backtest and options.backtest.start == "steady-state" and any(each.name for each in options.issued()):
        raise InputError('`backtest` has no past rates for `instruments`. Set its start = "portfolio".')
