"""Learned prices, for the most revenue in practice. There is no worst-case guarantee.

`policy` sells at the current prices. When `schedule` says so, `learner` makes new ones from this sale's bids:

    reservoir -> live_slots -> exposure -> drift -> traits -> future -> pricing -> warm_start -> price_list

With a forecast, `prior` makes prices from earlier sales, and the learned ones fill in where it fails.
"""

from stream_matcher.policies.adaptive.policy import Adaptive

__all__ = ["Adaptive"]
