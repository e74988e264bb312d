"""The tests that a risk-neutral cube must pass before liabilities are valued on it."""

from riskengine.plugin import Application, hookimpl
from riskengine_applications.validation.application import Validation


@hookimpl
def riskengine_applications() -> list[type[Application]]:
    return [Validation]
