"""How well each model would have forecast, knowing only the past."""

from riskengine.plugin import Application, hookimpl
from riskengine_applications.backtest.application import Backtest


@hookimpl
def riskengine_applications() -> list[type[Application]]:
    return [Backtest]
