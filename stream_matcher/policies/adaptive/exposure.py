"""How much of each slot's demand has been seen, and how much is still to come.

Where slots are added or expire, a slot's rate of bids is taken to depend on its lead: the time until it
expires. The rate at each lead is learned from all slots together, so the old ones speak for the new.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stream_matcher.policies.adaptive.demand import Demand, Floats, dot

_MOST_LEADS = 6
_CLAIMS_A_LEAD = 30
# Slots are passing if the times of one slot's bids vary by less than this share of the variance of all.
_PASSING = 0.15
_FEWEST_REPEATS = 12
# Fitted. A passing slot expects this share of what the slots of the latest so many bids have had.
_PASSING_SHARE = 0.5
_RECENT_BIDS = 80


@dataclass(frozen=True)
class Exposure:
    """By slot. Only the ratio of the two has a unit: future claims for each claim in the sample."""

    observed: Floats
    """Its mean is 1."""
    to_come: Floats

    @classmethod
    def even(cls, slots: int, recurrences: float) -> Exposure:
        """Each arrival of the sample is expected so many times again, whatever its slots."""
        return cls(np.ones(slots), np.full(slots, recurrences))

    @classmethod
    def by_lead(
        cls,
        past: Demand,
        times: Floats,
        starts: Floats,
        ends: Floats,
        expires: Floats,
        now: float,
        kept: float,
    ) -> Exposure:
        """Each slot was watched from its `starts`, and sells until its `ends`. `times` is by arrival."""
        leads = expires[past.slots] - times[past.arrivals[past.claimants]]
        finite = leads[leads < np.inf]
        parts = min(max(len(finite) // _CLAIMS_A_LEAD, 1), _MOST_LEADS)
        edges = np.unique(np.quantile(finite, np.arange(1, parts) / parts)) if parts > 1 else np.zeros(0)
        # The last kind of lead is that of slots which never expire.
        kinds = np.where(leads < np.inf, edges.searchsorted(leads), len(edges) + 1)
        watched = _time_at_leads(starts, np.minimum(expires, now), expires, edges)
        claims, spent = np.bincount(kinds, minlength=len(edges) + 2), watched.sum(axis=0)
        # One made-up claim at the mean rate covers a lead that has hardly been watched.
        mean_wait = max(spent.sum(), 1e-9) / claims.sum()
        rates = (claims + 1) / (spent + mean_wait)
        observed = dot(watched, rates) + 1e-9
        to_come = dot(_time_at_leads(np.full(len(ends), now), ends, expires, edges), rates) / kept
        return cls(observed / observed.mean(), to_come / observed.mean())

    @classmethod
    def of_passing(cls, past: Demand, slots: int, kept: float) -> Exposure | None:
        """For slots that are each wanted only for a while, as a day's hours are, and name no expiry.

        None if they are not. There is no telling which are over, so all expect the same.
        """
        counts = np.bincount(past.slots, minlength=slots)
        repeats = len(past.slots) - np.count_nonzero(counts)
        if repeats < _FEWEST_REPEATS:
            return None
        order = past.arrivals[past.claimants].astype(np.float64)
        means = np.bincount(past.slots, order, slots) / np.maximum(counts, 1)
        # An arrival that names a slot in many of its bids shows nothing of this.
        if ((order - means[past.slots]) ** 2).sum() / repeats >= _PASSING * order.var():
            return None
        if len(np.unique(order * slots + past.slots)) - np.count_nonzero(counts) < max(
            _FEWEST_REPEATS, repeats / 2
        ):
            return None
        recent = counts[past.slots[past.starts[max(len(past) - _RECENT_BIDS, 0)] :]].mean()
        observed = counts + 1e-9
        return cls(
            observed / observed.mean(), np.full(slots, _PASSING_SHARE * recent / kept / observed.mean())
        )

    def recurrences(self, popularity: Floats) -> tuple[Floats, float]:
        """How often each claim of the sample is expected again: by slot, and over all."""
        overall = dot(popularity, self.to_come) / dot(popularity, self.observed)
        return self.to_come / self.observed, float(overall)

    def coming(self, popularity: Floats) -> Floats:
        """Each slot's share of the claims to come."""
        claims = popularity * np.maximum(self.to_come, 1e-12)
        shares: Floats = claims / claims.sum()
        return shares


def _time_at_leads(starts: Floats, ends: Floats, expires: Floats, edges: Floats) -> Floats:
    """By slot and kind of lead: how much of the time from its start to its end it spends there."""
    ends, forever = np.maximum(starts, ends), expires == np.inf
    bounds = np.where(forever, 0, expires)[:, np.newaxis] - np.concatenate(([-np.inf], edges, [np.inf]))
    spans = -np.diff(np.clip(bounds, starts[:, np.newaxis], ends[:, np.newaxis]), axis=1)
    return np.column_stack((spans * ~forever[:, np.newaxis], (ends - starts) * forever))
