"""Yields as expected short rates plus a premium."""

from riskengine.plugin import Application, hookimpl
from riskengine_applications.term_premium.application import TermPremium


@hookimpl
def riskengine_applications() -> list[type[Application]]:
    return [TermPremium]
