"""Moving the factors' long-run mean so that the curve reverts to other rates."""

from collections.abc import Callable

import numpy as np
import scipy

from riskengine.base.kernels import Array
from riskengine.curves.curve import Curve

_MATURITIES = np.arange(31.0)
_TEN_YEARS = 10
_BUMP = 1e-4
_LARGEST_MISS_BP = 1e-3


def level_and_slope(shadow_curve: Callable[[Array], Curve], theta: Array) -> Array:
    """Two moves of the factors (direction, factor), or one if there is only one factor.

    The first is the closest to a parallel shift of the shadow curve up to 30 years. The second is the factor that
    most separates the short rate from the ten-year yield.
    """
    curve, each = shadow_curve(_MATURITIES), np.eye(len(theta))
    loadings = (curve(theta + _BUMP * each) - curve(theta - _BUMP * each)).T / (2 * _BUMP)
    level = np.linalg.lstsq(loadings, np.ones(len(_MATURITIES)), rcond=1e-6)[0]
    slope = each[np.abs(loadings[0] - loadings[_TEN_YEARS]).argmax()]
    return np.array([level, slope][: len(theta)])


def mean_for_rates(curve: Curve, covariance: Array, theta: Array, directions: Array, rates: Array) -> Array | None:
    """`theta`, moved along `directions` until the mean of `curve` is `rates`; None if no such move gives them."""

    def miss_bp(distances: Array) -> Array:
        return 1e4 * (curve.expected(theta + distances @ directions, covariance) - rates)

    # Without a limit, a rate on the bound would be met by a shadow rate that is infinitely far below it.
    reach = 1.0 + np.abs(rates).max() + np.abs(theta).max()
    solution = scipy.optimize.least_squares(miss_bp, np.zeros(len(directions)), bounds=(-reach, reach))
    return theta + solution.x @ directions if np.abs(solution.fun).max() <= _LARGEST_MISS_BP else None
