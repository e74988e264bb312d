"""What `Curve(decay_maturities=...)` means. Plugins of version 0.1 may use it; newer ones give `Curve.varying`."""

from functools import lru_cache

import numpy as np
import scipy

from riskengine.base.kernels import Array
from riskengine.curves.varying_loadings import VaryingLoadings

DECAY_SCALE = 100.0


@lru_cache(maxsize=8)
def decaying_loadings(maturities: tuple[float, ...]) -> VaryingLoadings:
    """1, (1 - e^-x)/x and that less e^-x, where x is the maturity times e^(100 · the fourth factor)."""

    def loadings(fourth: Array) -> Array:
        x = np.outer(np.exp(DECAY_SCALE * fourth), maturities)
        return np.stack([np.ones(x.shape), scipy.special.exprel(-x), scipy.special.exprel(-x) - np.exp(-x)], axis=-1)

    return VaryingLoadings.of(loadings, np.log(0.01) / DECAY_SCALE, np.log(20.0) / DECAY_SCALE)
