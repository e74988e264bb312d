"""What prescribed, historical and simulated moves in rates do to own funds."""

from riskengine.plugin import Application, hookimpl
from riskengine_applications.stress_test.application import StressTest


@hookimpl
def riskengine_applications() -> list[type[Application]]:
    return [StressTest]
