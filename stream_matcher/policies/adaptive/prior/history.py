"""A forecast's sample, cut down to this sale's slots, with what is worked out from it only once."""

from dataclasses import replace

import numpy as np
from numpy.random import PCG64, RandomState
from numpy.typing import NDArray

from stream_matcher.policies.adaptive.demand import Demand, Floats, Ints, dot, run_starts
from stream_matcher.policies.adaptive.prior.forecast import Forecast

PERIODS = 24
"""A sale is compared with the history in this many periods, which had equally many arrivals."""
# How much one sale's demand for a slot, and its values, differ from the next sale's, in logarithms.
_DEMAND_NOISE = 0.15
_VALUE_NOISE = 0.05
_FREAK_QUANTILE = 0.995
# Alternatives of equal value would otherwise send all their demand to one slot at a time.
_BLUR = 0.03
# The sampled claims a slot that give no trust, and full trust. A slot's program also guesses at the bidders'
# alternatives, which takes enough bidders a slot for each alternative.
_CLAIMS_NEEDED, _BIDDERS_NEEDED = (1.5, 4), (0.1, 0.4)


class History:
    """Slots keep the forecast's numbers. Arrivals, and sales, that have no bid left are dropped."""

    def __init__(self, forecast: Forecast, matched: NDArray[np.bool_], by_count: bool) -> None:
        bids = forecast.bids.within(matched)
        kept, arrivals = np.unique(bids.arrivals, return_inverse=True)
        sales, self.sales = np.unique(forecast.sales[kept], return_inverse=True)
        self.sale_count, self.slot_count = len(sales), len(matched)
        self.share_kept = forecast.share_kept
        self.mean_arrivals = float(np.mean(np.array(forecast.arrivals, dtype=np.float64)[sales]))
        self.times, self.cancels = forecast.times[kept], forecast.cancels[kept]
        if by_count:
            ranks = (np.arange(len(kept)) + 0.5) / len(kept)
            cancelled = np.maximum(np.interp(self.cancels, self.times, ranks), ranks)
            self.times, self.cancels = ranks, np.where(self.cancels > 1, self.cancels, cancelled)
        random = RandomState(PCG64(0))
        blur = np.exp(_BLUR * random.standard_normal(len(bids))) if bids.has_alternatives else 1
        self.bids = bids = replace(bids, arrivals=arrivals, values=bids.values * blur)
        self.alternatives = len(bids) / len(run_starts(bids.owners))
        """The mean number of bids of which one can win."""

        # By claim, in order of slot and then of time.
        order = bids.slots.argsort(kind="stable")
        self.slots, self.claimants = bids.slots[order], bids.claimants[order]
        self.claim_times = self.times[arrivals[self.claimants]]
        self.claim_sales = self.sales[arrivals[self.claimants]]
        self.claim_cancels = self.cancels[arrivals[self.claimants]]
        self.luck = random.random_sample(len(order))

        self.claims = np.bincount(self.slots, minlength=self.slot_count)
        self.trust = self._trust()
        """From 0 to 1: whether it has enough bids to price by."""
        self.level, self.ceiling = self._levels()
        plain = self.plain_values(bids)
        self.plain = np.minimum(plain, np.quantile(plain, 0.99))
        self.correction = self._corrections(np.minimum(forecast.offered, self.sale_count))
        spread = np.log(self.claims[self.claims > 0]).var()
        self.steadiness = _DEMAND_NOISE**2 / max(spread, _DEMAND_NOISE**2) / self.sale_count
        """From 0 to 1: how alike the slots' totals are, where one sale's bursts could mislead."""
        self._edges = np.quantile(self.times, np.arange(1, PERIODS) / PERIODS)
        self.periods = self.period_of(self.times)
        self.burst = self._burst()
        """How many arrivals come as one, as a coach party does: the variance of counts over their mean."""

    def passed(self, now: float) -> int:
        """How many of its arrivals had come by this time."""
        return int(self.times.searchsorted(now, "right"))

    def period_of(self, times: Floats) -> Ints:
        return self._edges.searchsorted(times)

    def plain_values(self, bids: Demand) -> Floats:
        """Each bid's value for one unit of a slot of level 1."""
        plain: Floats = bids.values / bids.quantities / bids.total(self.level[bids.slots])
        return plain

    def _trust(self) -> float:
        slots = np.count_nonzero(self.claims)
        claims, bidders = len(self.slots) / slots, len(self.bids) / slots / self.alternatives**2
        return float(np.interp(claims, _CLAIMS_NEEDED, (0, 1)) * np.interp(bidders, _BIDDERS_NEEDED, (0, 1)))

    def _burst(self) -> float:
        """From the difference between the two halves of each period, in each sale."""
        edges = np.concatenate(([self.times[0]], self._edges, [self.times[-1]]))
        later = self.times > ((edges[1:] + edges[:-1]) / 2)[self.periods]
        cells, size = self.sales * PERIODS + self.periods, self.sale_count * PERIODS
        gaps, counts = np.bincount(cells, 2.0 * later - 1, size), np.bincount(cells, minlength=size)
        return 1 + max(float(dot(gaps, gaps) / counts.sum()) - 1, 0) / self.share_kept

    def _levels(self) -> tuple[Floats, Floats]:
        """By slot: the typical value of a unit, and a value that no price needs to reach."""
        values = self.bids.unit_values[self.claimants]
        logs = np.log(np.maximum(values, np.quantile(values, 0.05)))
        counts = np.maximum(self.claims, 1)
        means = np.bincount(self.slots, logs, self.slot_count) / counts
        within = ((logs - means[self.slots]) ** 2).sum() / max(len(logs) - np.count_nonzero(self.claims), 1)
        level = np.exp(self._shrunk(means, within / counts + _VALUE_NOISE**2 / self.sale_count))
        return level, 2 * level * np.quantile(values / level[self.slots], _FREAK_QUANTILE)

    def _corrections(self, offered: Ints) -> Floats:
        """By slot: a factor on its demand, for the luck that it had and the sales that lacked it."""
        counts = np.maximum(self.claims, 1)
        logs = np.log(counts / offered)
        shrunk = self._shrunk(logs, 1 / counts + _DEMAND_NOISE**2 / offered)
        factors: Floats = np.exp(shrunk - logs)
        # As much demand will go to slots that had none as went to those that had one bid (Good and Turing).
        total = max(self.claims.sum() - np.count_nonzero(self.claims == 1), 1)
        factors *= total / dot(factors, self.claims) * self.sale_count / offered
        return factors

    def _shrunk(self, estimates: Floats, noise: Floats) -> Floats:
        """Toward their mean, as far as their differences could be noise (empirical Bayes)."""
        seen = self.claims > 0
        mean = estimates[seen].mean()
        spread = estimates[seen].var()
        real = max(spread - noise[seen].mean(), spread / 4)
        shrunk: Floats = mean + seen * (estimates - mean) * real / (real + noise)
        return shrunk
