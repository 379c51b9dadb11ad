"""A dynamic program for each slot, over time and the units left.

With c units left, the price m(c) is what the last of them should still earn. Going back one short step,

    m(c) += H(m(c)) - H(m(c - 1)) + returns(c) (m(c + 1) - m(c)),

where H(p) is how far the step's bids are expected to exceed p. A bid's worth to a slot is its value less
what its other slots will cost then, and less the gain from its best alternative. Those costs are not
known, so each slot's stock is run forward to find their spread, and the two passes take turns.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stream_matcher.policies.adaptive.demand import Floats, Ints, best_alternative
from stream_matcher.policies.adaptive.prior.outlook import STAGES, Outlook

Singles = NDArray[np.float32]

COSTS = 4
"""The spread of a slot's price in one stage is held as this many quantiles."""
# More units than this are counted in lots, so the work does not grow with the capacity.
_MOST_LOTS = 20
# Very many slots get fewer lots each.
_MOST_LOTS_IN_ALL = 40_000
# Prices run from 0 to 1, the slot's ceiling. Demand is tabled at the squares of equal steps.
_PRICES = 32
# A step should sell at most this many lots, even at price 0.
_STEP_DEMAND = 0.5
_MOST_STEPS_A_STAGE = 12
_MOST_RETURNS = 0.4
_DAMPING = 0.5
# Fitted. The slots of a bundle are sold out together, so one does not make or lose all of a bid's gain.
_SHARED_GAIN = 0.3


@dataclass(frozen=True)
class Stock:
    """By row of the outlook."""

    left: Floats
    capacity: Floats
    ceiling: Floats
    pooling: Floats
    """How far its own demand gives way to the shape of all slots' demand."""


class Program:
    def __init__(self, outlook: Outlook, stock: Stock) -> None:
        self._outlook, self._stock = outlook, stock
        rows, most = len(outlook.slots), np.maximum(stock.left, 0)
        if outlook.cancelling is not None:
            returning = np.minimum(outlook.cancelling.sum(axis=0), 1) * (stock.capacity - stock.left)
            most = np.maximum(stock.left + returning + 2, 0)
        demand = np.bincount(outlook.rows, outlook.units, rows)
        orders = np.bincount(outlook.rows, outlook.units / outlook.bids.quantities[outlook.claimants], rows)
        self.lot: Floats = np.maximum(most / min(_MOST_LOTS, 2 + _MOST_LOTS_IN_ALL // rows), demand / orders)
        """By row, in units."""
        self._lots = max(1, math.ceil((most / self.lot).max() - 1e-9))
        self._load = demand / self.lot
        steps = math.ceil((self._load * (most > 0)).max() / _STEP_DEMAND / STAGES)
        self._steps = min(max(steps, 1), _MOST_STEPS_A_STAGE)
        self._returns = None
        if outlook.cancelling is not None:
            held = np.maximum(stock.capacity / self.lot - np.arange(self._lots)[:, np.newaxis], 0)
            returns = outlook.cancelling[:, np.newaxis] * held / self._steps
            self._returns = np.minimum(returns, _MOST_RETURNS).astype(np.float32)

    def solve(self, costs: Floats, rounds: int) -> tuple[Floats, Floats]:
        """Returns the prices by stage, lots left and row, and better `costs` by stage, row and quantile."""
        outlook, ceiling = self._outlook, self._stock.ceiling
        cells = outlook.stages * len(outlook.slots) + outlook.rows
        drawn = cells * COSTS + (outlook.luck * COSTS).astype(np.int64)
        for _ in range(rounds):
            prices, sales = self._backward(*self._demand(cells, self._worths(costs.take(drawn))))
            prices *= ceiling
            if not (outlook.bids.has_bundles or outlook.bids.has_alternatives):
                break
            costs = costs + _DAMPING * (self._forward(prices, sales) - costs)
        return prices, costs

    def _worths(self, costs: Floats) -> Floats:
        """By claim: what a unit of its slot is worth to it, where the slot's ceiling is 1."""
        outlook, bids = self._outlook, self._outlook.bids
        gain = bids.values - bids.quantities * np.bincount(outlook.claimants, costs, len(bids))
        if bids.has_alternatives:
            gain -= best_alternative(np.maximum(gain, 0), bids.owners)
        gain /= bids.quantities * bids.sizes**_SHARED_GAIN
        return np.clip((costs + gain[outlook.claimants]) / self._stock.ceiling[outlook.rows], 0, 0.9999)

    def _demand(self, cells: Ints, worths: Floats) -> tuple[Singles, Singles]:
        """By stage, row and price: the lots wanted in one step at that price or more, and their worth."""
        outlook, shape = self._outlook, (STAGES, len(self.lot), _PRICES + 1)
        cells = cells * shape[2] + (np.sqrt(worths) * _PRICES).astype(np.int64)
        lots, shares = (
            outlook.units / self.lot[outlook.rows] / self._steps,
            (self._load / self._load.sum())[:, np.newaxis],
        )
        wanted, worth = (
            np.bincount(cells, weights, math.prod(shape)).astype(np.float32).reshape(shape)
            for weights in (lots * (worths > 0), lots * worths)
        )
        pooling = self._stock.pooling[:, np.newaxis]
        for table in (wanted, worth):
            table += (pooling * (table.sum(axis=1, keepdims=True) * shares - table)).astype(np.float32)
        # A step that is wanted more often than it can sell serves its highest bids.
        means = worth / np.maximum(wanted, np.float32(1e-30))
        served = np.minimum(_from_the_top(wanted), 1 if self._returns is None else 1 - _MOST_RETURNS)
        return served, _from_the_top((-np.diff(served, append=0) * means).astype(np.float32))

    def _backward(self, wanted: Singles, worth: Singles) -> tuple[Floats, list[Singles]]:
        """The prices at each stage's start, and each step's chance of a sale, last step first."""
        rows = len(self.lot)
        offsets = np.arange(rows) * (_PRICES + 1)
        table = np.zeros((STAGES + 1, self._lots + 1, rows))
        table[:, 0] = 1
        prices, sales = np.zeros((self._lots, rows), np.float32), []
        for stage in reversed(range(STAGES)):
            slopes, intercepts = wanted[stage].ravel(), worth[stage].ravel()
            for _ in range(self._steps):
                # H is the higher of its two nearest tangents. A chord would push prices up each round.
                at = (np.sqrt(np.abs(prices)) * _PRICES).astype(np.int64) + offsets
                more, fewer = slopes.take(at), slopes[1:].take(at)
                low, high = intercepts.take(at) - more * prices, intercepts[1:].take(at) - fewer * prices
                gain = np.maximum(low, high)
                sales.append(np.where(low > high, more, fewer))
                if self._returns is not None:
                    prices[:-1] += self._returns[stage, 1:] * (prices[1:] - prices[:-1])
                prices += gain
                prices[1:] -= gain[:-1]
            table[stage, 1:] = np.maximum(prices, 0)
        return table, sales

    def _forward(self, prices: Floats, sales: list[Singles]) -> Floats:
        """Quantiles of the price that a bid will meet, by stage and row."""
        start = np.clip(self._stock.left / self.lot, 0, self._lots)
        chances = np.maximum(1 - np.abs(np.arange(self._lots + 1)[:, np.newaxis] - start), 0).astype(
            np.float32
        )
        by_stage = [chances.copy()]
        for stage in range(STAGES):
            for _ in range(self._steps):
                flow = chances[1:] * sales.pop()
                if self._returns is not None:
                    flow -= chances[:-1] * self._returns[stage]
                chances[1:] -= flow
                chances[:-1] += flow
            by_stage.append(chances.copy())
        below = np.cumsum(by_stage, axis=1)
        below = (below[1:, :-1] + below[:-1, :-1]) / 2
        lots = np.stack([(below < (each + 0.5) / COSTS).sum(axis=1) for each in range(COSTS)], axis=1)
        return np.take_along_axis((prices[1:] + prices[:-1]) / 2, lots, axis=1).transpose(0, 2, 1)


def _from_the_top(by_price: Singles) -> Singles:
    return np.ascontiguousarray(by_price[..., ::-1].cumsum(axis=2)[..., ::-1])
