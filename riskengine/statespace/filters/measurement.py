"""The tangent of what is observed, as a function of the factors: observations ≈ level + design @ factors.

The last axis of each array is the lane, one for each parameter set.
"""

from typing import NamedTuple

import numpy as np

from riskengine.base.kernels import Array, kernel, subroutine
from riskengine.curves.floor import above_bound, floor_slope
from riskengine.curves.runs import Runs
from riskengine.curves.second_order import SecondOrder, hermite_terms
from riskengine.curves.varying_loadings import VaryingLoadings, loading_at
from riskengine.statespace.dynamics.moments import cholesky
from riskengine.statespace.filters.lanes import clear
from riskengine.statespace.filters.vectors import vectors


class Nodes(NamedTuple):
    """A `Curve` laid out for the kernels."""

    curve_intercept: Array
    intercept: Array
    """The curve's own or, where loadings vary, the tangent's."""
    loadings: Array
    runs: Runs
    floored: bool
    bound: Array
    bound_shift: Array
    """(date): how far the bound then was from today's."""
    scale: Array
    inverse_scale: Array
    linear: Array
    """(node, lane), as are the next two: room for the part that the factors add."""
    excess: Array
    """Room for the rate less the bound."""
    slope: Array
    """The floor's; 1 where there is none."""
    sums: Array
    """(factor + 1, lane): room for a run's design and level."""
    unrolled: tuple[int, ...]
    """An entry for each factor."""


class Bonds(NamedTuple):
    """Bond prices as observations of a curve at `maturities`."""

    maturities: Array
    weights: Array
    """(date, bond, 1 + maturity): each scaled price as a combination of 1 and the discount factors."""


@kernel
def tangent(
    model: Nodes,
    varying: VaryingLoadings | None,
    second: SecondOrder | None,
    bonds: Bonds | None,
    date: int,
    point: Array,
    level: Array,
    design: Array,
) -> None:
    """Fill `level` and `design` at `point`. A part that a model lacks is None, and is then not compiled."""
    if varying is not None:
        _follow_last_factor(varying, point, model)
    yield_level, yield_design, lanes = level, design, point.shape[1]
    if bonds is not None:
        yield_level = np.empty((len(bonds.maturities), lanes))
        yield_design = np.empty((len(bonds.maturities), len(point), lanes))
    _floored_nodes(model, model.bound_shift[date], point, yield_level, yield_design)
    if second is not None:
        _second_order(model, second, model.bound_shift[date], point, yield_level, yield_design)
    if bonds is not None:
        _bond_prices(bonds.weights[date], bonds.maturities, point, yield_level, yield_design, level, design)


@subroutine
def _follow_last_factor(varying: VaryingLoadings, point: Array, model: Nodes) -> None:
    """Set the nodes' loadings and intercepts to the tangent at `point`."""
    last = len(point) - 1
    for node in range(len(model.loadings)):
        for lane in range(point.shape[1]):
            change = 0.0
            for factor in range(last):
                model.loadings[node, factor, lane], slope = loading_at(varying, point[last, lane], node, factor)
                change += slope * point[factor, lane]
            model.loadings[node, last, lane] = change
            model.intercept[node, lane] = model.curve_intercept[node, lane] - change * point[last, lane]


@subroutine
def _floored_nodes(model: Nodes, shift: float, point: Array, level: Array, design: Array) -> None:
    count, factors, loadings = len(model.unrolled), vectors(point), vectors(model.loadings)
    intercept, bound, sums = vectors(model.intercept), vectors(model.bound), vectors(model.sums)
    linear, excess, slope = vectors(model.linear), vectors(model.excess), vectors(model.slope)
    levels, designs, runs = vectors(level), vectors(design), model.runs
    for node in range(len(loadings)):
        for v in range(len(bound)):
            total = loadings[node, 0, v] * factors[0, v]
            for i in range(1, count):
                total += loadings[node, i, v] * factors[i, v]
            linear[node, v], excess[node, v] = total, intercept[node, v] + total - bound[v] - shift
    if model.floored:
        _floor(model.excess, model.scale, model.inverse_scale, model.slope)
    clear(level)
    clear(design)
    for run in range(len(runs.edges) - 1):
        clear(model.sums)
        for node in range(max(runs.edges[run], 0), runs.edges[run + 1]):  # an index that is not negative needs no test
            share = runs.shares[node]
            for v in range(len(bound)):
                steepness = share * slope[node, v]
                sums[count, v] += share * (bound[v] + shift + excess[node, v]) - steepness * linear[node, v]
                for i in range(count):
                    sums[i, v] += steepness * loadings[node, i, v]
        for row in range(len(level)):
            weight = runs.weights[row, run]
            for v in range(len(bound) if weight != 0.0 else 0):
                levels[row, v] += weight * sums[count, v]
                for i in range(count):
                    designs[row, i, v] += weight * sums[i, v]


@subroutine
def _floor(excess: Array, scale: Array, inverse_scale: Array, slope: Array) -> None:
    """Floor each `excess` over the bound, and give its `slope`. One long loop over all nodes and lanes is fastest."""
    values, scales, inverses, slopes = excess.flat, scale.flat, inverse_scale.flat, slope.flat
    for i in range(excess.size):
        value, inverse = values[i], inverses[i]
        values[i], slopes[i] = above_bound(value, scales[i], inverse), floor_slope(value, inverse)


@kernel
def _second_order(model: Nodes, second: SecondOrder, shift: float, point: Array, level: Array, design: Array) -> None:
    pairs, weights = second
    orders, nodes, _, lanes = pairs.shape
    count, first = len(point), len(model.intercept) - nodes
    distances, moves = np.empty((nodes, lanes)), np.empty((nodes, count, lanes))
    for node in range(nodes):
        for lane in range(lanes):
            inverse = model.inverse_scale[first + node, lane]
            distances[node, lane] = (model.intercept[first + node, lane] - model.bound[lane] - shift) * inverse
            for f in range(count):
                moves[node, f, lane] = model.loadings[first + node, f, lane] * inverse
                distances[node, lane] += moves[node, f, lane] * point[f, lane]
    terms = np.empty((orders + 1, nodes, lanes))
    hermite_terms(distances, terms)
    value, by_node = np.empty(lanes), np.empty((nodes, lanes))
    for i in range(nodes):
        value[:] = 0.0
        by_node[:] = 0.0  # the value's derivative to each node's distance
        for n in range(orders):
            for j in range(nodes):
                if pairs[n, i, j, 0] != 0.0:
                    for lane in range(lanes):
                        pair = pairs[n, i, j, lane]
                        value[lane] += pair * terms[n, i, lane] * terms[n, j, lane]
                    for lane in range(lanes):
                        by_node[j, lane] += pairs[n, i, j, lane] * terms[n, i, lane] * terms[n + 1, j, lane]
                    for lane in range(lanes):
                        by_node[i, lane] += pairs[n, i, j, lane] * terms[n + 1, i, lane] * terms[n, j, lane]
        for f in range(count):
            change = np.zeros(lanes)
            for j in range(nodes):
                for lane in range(lanes):
                    change[lane] += by_node[j, lane] * moves[j, f, lane]
            for lane in range(lanes):
                value[lane] -= change[lane] * point[f, lane]
            for row in range(len(weights)):
                for lane in range(lanes):
                    design[row, f, lane] -= weights[row, i] * change[lane]
        for row in range(len(weights)):
            for lane in range(lanes):
                level[row, lane] -= weights[row, i] * value[lane]


@kernel
def _bond_prices(
    weights: Array,
    maturities: Array,
    point: Array,
    yield_level: Array,
    yield_design: Array,
    level: Array,
    design: Array,
) -> None:
    count, lanes = point.shape
    design[:] = 0.0
    for bond in range(len(weights)):
        level[bond] = weights[bond, 0]
    offset, slope = np.empty(lanes), np.empty(lanes)
    for knot in range(len(maturities)):
        for lane in range(lanes):
            linear = 0.0
            for i in range(count):
                linear += yield_design[knot, i, lane] * point[i, lane]
            discount = np.exp(-maturities[knot] * (yield_level[knot, lane] + linear))
            slope[lane] = -maturities[knot] * discount
            offset[lane] = discount - slope[lane] * linear
        for bond in range(len(weights)):
            weight = weights[bond, knot + 1]
            if weight != 0.0:
                for lane in range(lanes):
                    level[bond, lane] += weight * offset[lane]
                for i in range(count):
                    for lane in range(lanes):
                        design[bond, i, lane] += weight * slope[lane] * yield_design[knot, i, lane]


@kernel
def unscented_tangent(
    model: Nodes,
    varying: VaryingLoadings | None,
    second: SecondOrder | None,
    bonds: Bonds | None,
    date: int,
    mean: Array,
    covariance: Array,
    level: Array,
    design: Array,
) -> None:
    """The unscented transform, as a regression through the sigma points.

    What the regression leaves has as many directions as there are factors, and one more. They become further
    columns of `design`, on standard normal factors, so that observations can still update one at a time.
    """
    count, lanes = mean.shape
    rows = len(level)
    spread = max(3.0, count)
    root = np.zeros((count, count, lanes))
    for lane in range(lanes):
        cholesky(covariance[:, :, lane], root[:, :, lane])
    values = np.empty((2 * count + 1, rows, lanes))
    point, slopes = np.empty_like(mean), np.empty((rows, count, lanes))
    for p in range(2 * count + 1):
        reach = np.sqrt(spread) * (1 if p < count else -1 if p < 2 * count else 0)
        for i in range(count):
            for lane in range(lanes):
                point[i, lane] = mean[i, lane] + reach * root[i, p % count, lane]
        tangent(model, varying, second, bonds, date, point, values[p], slopes)
        for row in range(rows):
            for i in range(count):
                for lane in range(lanes):
                    values[p, row, lane] += slopes[row, i, lane] * point[i, lane]
    for row in range(rows):
        for lane in range(lanes):
            centre = values[2 * count, row, lane]
            average = centre
            for p in range(2 * count):
                average += (values[p, row, lane] - centre) / (2 * spread)
            level[row, lane] = average
            design[row, 2 * count, lane] = np.sqrt(1 - count / spread) * (centre - average)
            for j in range(count - 1, -1, -1):
                up, down = values[j, row, lane], values[count + j, row, lane]
                design[row, count + j, lane] = ((up + down) / 2 - average) / np.sqrt(spread)
                slope = (up - down) / (2 * np.sqrt(spread))
                for i in range(j + 1, count):
                    slope -= design[row, i, lane] * root[i, j, lane]
                design[row, j, lane] = slope / root[j, j, lane] if root[j, j, lane] > 0 else 0.0
                level[row, lane] -= design[row, j, lane] * mean[j, lane]
