"""When the short rate will leave its lower bound."""

from riskengine.plugin import Application, hookimpl
from riskengine_applications.liftoff.application import Liftoff


@hookimpl
def riskengine_applications() -> list[type[Application]]:
    return [Liftoff]
