"""How each model fits history, and whether its scenarios look like it."""

from riskengine.plugin import Application, hookimpl
from riskengine_applications.diagnostics.application import Diagnostics


@hookimpl
def riskengine_applications() -> list[type[Application]]:
    return [Diagnostics]
