"""Hull and White's (1990) model with one or two factors, for market-consistent scenarios."""

from riskengine.plugin import Model, hookimpl
from riskengine_models.hull_white.model import HullWhite


@hookimpl
def riskengine_models() -> list[type[Model]]:
    return [HullWhite]
