"""One row of a table of securities: its defaults, and the terms that cannot go together."""

import datetime
import math
from dataclasses import dataclass
from typing import Any

from riskengine.base.errors import InputError, located
from riskengine.base.units import DAYS_A_YEAR
from riskengine.contracts.tables.table import Table
from riskengine.instruments.schedule import Schedule
from riskengine.instruments.security import NEVER, Security
from riskengine.readers.terms import CouponPeriod

_DEFAULTS = {  # kind: coupons a year, day count
    "bill": (1, "act/365"),
    "fixed": (2, "act/act"),
    "floating": (4, "act/act"),
    "linker": (2, "act/act"),
    "receiver": (1, "act/act"),
    "payer": (1, "act/act"),
}
_SWAPS = ("receiver", "payer")
_SWAP_PERIODS = (1 / 12, 0.25, 0.5, 1.0)
LONGEST_BILL = 400  # days


@dataclass(frozen=True)
class SecurityRow:
    """The row at position `index` of a table, on its way to becoming a `Security`."""

    terms: dict[str, Any]
    """The cells that are filled, by column. They become the security's fields step by step."""
    table: Table
    index: int

    def security(self) -> Security:
        """The row's security, with defaults filled in. Raises `InputError` at the first cell that is at fault."""
        self._settle_kind()
        self._check_amounts()
        self._check_dates()
        self._check_call()
        self._settle_coupons()
        self._settle_fixings()
        self.terms["debt_class"] = self.terms.pop("class", self.terms["kind"])
        security = Security(**self.terms, place=self.table.place(self.index))
        if security.first_coupon and security.last_regular_coupon:
            with located(security.place):
                Schedule.of(security)
        return security

    def _require(self, holds: bool, column: str, problem: str) -> None:
        if not holds:
            raise InputError(f"{self.table.place(self.index, column)}: {problem}")

    def _settle_kind(self) -> None:
        terms = self.terms
        side = {"fixed": "payer", "floating": "receiver"}.get(terms.pop("pay", ""))
        if terms["kind"] == "swap":
            self._require(side is not None, "pay", 'a swap needs the leg that you pay. Write "fixed" or "floating".')
            terms["kind"] = side
        self._require(
            side in (None, terms["kind"]), "pay", 'it contradicts the kind. Empty the cell, or set the kind to "swap".'
        )

    def _check_amounts(self) -> None:
        terms, require, kind = self.terms, self._require, self.terms["kind"]
        require("id" in terms, "id", "the cell is empty. Give each security a name.")
        require(terms.get("notional", -1) >= 0, "notional", "the amount is missing or negative. Give the face value.")
        require(kind == "bill" or "coupon" in terms, "coupon", "the cell is empty. Write 0 if there is no coupon.")
        if kind == "linker":
            problem = "a linker needs its uplift as a ratio. Write 1.25 for an uplift of 25%."
            require(terms.get("index_ratio", 0) > 0, "index_ratio", problem)
        else:
            problem = "only a linker has an uplift. Empty the cell, or correct the kind."
            require(terms.get("index_ratio", 1) == 1, "index_ratio", problem)
        for column in ("index_lag", "floor"):
            require(kind == "linker" or not terms.get(column), column, "only a linker has one. Empty the cell.")
        require(not {"price", "spread"} <= set(terms), "spread", "the row has a price too. Keep one of the two.")
        require(terms.get("price", 100) > 0, "price", "this is not a price per 100. Correct it, or empty the cell.")
        for column in ("price", "spread", "issue_yield") if kind in _SWAPS else ():
            require(column not in terms, column, "a swap is valued on the curve. Empty the cell.")

    def _check_dates(self) -> None:
        terms, require = self.terms, self._require
        if "issue_date" not in terms:
            self._stand_in_for_the_issue_date()
            return
        kind, issued, maturity = terms["kind"], terms["issue_date"], terms["maturity"]
        start = terms.get("dated_date", issued)
        require(
            maturity > issued, "maturity", f"{maturity} is not after the issue date, {issued}. Correct one of them."
        )
        require(start <= issued, "dated_date", "it is after the issue date. Correct it.")
        if kind == "bill":
            problem = 'a bill runs for up to a year. Use "fixed" with coupon 0.'
            require((maturity - issued).days <= LONGEST_BILL, "kind", problem)
        if maturity == NEVER:
            require(kind not in _SWAPS, "maturity", "a swap cannot be perpetual. Give the date.")
            pays = kind == "floating" or terms["coupon"] > 0
            require(pays, "coupon", "a perpetual pays nothing but its coupon. Give it.")
            require(terms.get("issue_yield", 1) > 0, "issue_yield", "a perpetual's is above zero. Correct it.")
        for column in terms.keys() & {"first_coupon", "last_regular_coupon", "first_repayment"}:
            require(kind != "bill", column, "a bill has none. Empty the cell, or correct the kind.")
            require(maturity != NEVER or column == "first_coupon", column, "a perpetual has none. Empty the cell.")
            least = issued if column == "first_repayment" else start
            hint = ", or give a reopening its `dated_date`" * (column == "first_coupon")
            require(least < terms[column] <= maturity, column, f"give a date after {least}, up to maturity{hint}.")
        in_order = terms.get("first_coupon", start) <= terms.get("last_regular_coupon", maturity)
        require(in_order, "last_regular_coupon", "it is before the first coupon. Correct one of them.")

    def _stand_in_for_the_issue_date(self) -> None:
        """The valuation date will settle it. Until then, it is the day before maturity."""
        terms = self.terms
        regular = not terms.keys() & {"first_coupon", "last_regular_coupon"} and terms["maturity"] != NEVER
        problem = "the date is missing, and this security's payments depend on it. Write it as 2023-08-31."
        self._require(regular and terms["kind"] not in _SWAPS, "issue_date", problem)
        terms["issue_date"] = terms["maturity"] - datetime.timedelta(1)
        terms["lacks"] = (*terms["lacks"], "issue_date")
        self._check_dates()

    def _check_call(self) -> None:
        terms, require = self.terms, self._require
        if terms.get("last_call", terms["maturity"]) < terms["maturity"]:  # it is callable already
            terms.setdefault("first_call", min(terms["issue_date"], terms["last_call"]))
        if "first_call" not in terms:  # lists often fill these for every bond, with its maturity and par
            require(terms.get("call_price", 100) in (0, 100), "call_price", "a call needs its `first_call`. Add it.")
            terms.pop("last_call", None)
            terms.pop("call_price", None)
            return
        first = terms["first_call"]
        require(first <= terms["maturity"], "first_call", "it is after the maturity. Correct one of them.")
        require(first <= terms.get("last_call", first), "last_call", "it is before `first_call`. Correct one of them.")
        require(
            20 <= terms.get("call_price", 100) <= 500, "call_price", "this is not a price per 100. Write par as 100."
        )

    def _settle_coupons(self) -> None:
        terms, require, kind = self.terms, self._require, self.terms["kind"]
        frequency, day_count = _DEFAULTS[kind]
        period = terms.get("frequency", CouponPeriod(frequency))
        if kind == "bill":
            require(terms.get("day_count") != "act/act", "day_count", 'a bill has no coupon period. Use "act/365".')
            if coupon := terms.get("coupon"):  # a bill has no coupon, so a rate there can only be its yield
                terms.setdefault("issue_yield", coupon)
            terms["coupon"] = 0.0
        elif not period.frequency:
            require(terms["coupon"] == 0 and kind != "floating", "frequency", "it is 0 beside a coupon. Correct it.")
        days = terms.get("ex_dividend_days", 0)
        require(days in range(16), "ex_dividend_days", "give whole business days, up to 15.")
        terms.setdefault("day_count", day_count)
        terms.update(frequency=period.frequency or frequency, period_days=period.days, ex_dividend_days=int(days))

    def _settle_fixings(self) -> None:
        terms, require, kind = self.terms, self._require, self.terms["kind"]
        if kind != "floating" and kind not in _SWAPS:
            require("reset" not in terms, "reset", "only a floater is refixed. Empty the cell, or correct the kind.")
            floor = terms.pop("coupon_floor", "none")
            problem = "only a floating coupon has a floor. Empty the cell, or correct the coupon or the kind."
            require(floor == "none" or floor == 0 <= terms["coupon"], "coupon_floor", problem)
        if (reset := terms.get("reset")) is None:
            return
        days = terms["period_days"]
        once = round(reset * DAYS_A_YEAR) == days if days else math.isclose(reset * terms["frequency"], 1)
        if kind in _SWAPS:
            usual = any(math.isclose(reset, each) for each in _SWAP_PERIODS)
            require(usual or bool(once and days), "reset", 'give "1m", "3m", "6m" or "1y".')
            terms["reset"] = reset if usual else None
        else:
            require(once or reset <= 1 / 12, "reset", 'give the coupon period, or "1m" or less.')
            terms["reset"] = None if once else reset
