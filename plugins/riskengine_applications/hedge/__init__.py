"""An insurer's sensitivity to each market quote, and the swaps that remove most risk under each regime."""

from riskengine.plugin import Application, hookimpl
from riskengine_applications.hedge.application import Hedge


@hookimpl
def riskengine_applications() -> list[type[Application]]:
    return [Hedge]
