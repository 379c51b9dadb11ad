"""What every policy is."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from stream_matcher.core.award import Award
from stream_matcher.core.batch import Batch, Offer
from stream_matcher.core.state import StateStore
from stream_matcher.events.vocabulary import Reason
from stream_matcher.policies.market import Market
from stream_matcher.policies.params import Params

Verdict = Reason | Sequence[int]
"""Why the arrival is rejected, or the positions of the bids to award, best first."""


_SCREENED = np.array([None, "slot_taken", "below_price"], dtype=object)


def screening(below_price: NDArray[np.bool_], slot_taken: NDArray[np.bool_]) -> list[Verdict | None]:
    """What `Policy.screen` returns, from two flags for each arrival. The first outranks the second."""
    reasons: list[Verdict | None] = _SCREENED[np.where(below_price, 2, slot_taken)].tolist()
    return reasons


ParamsT = TypeVar("ParamsT", bound=Params)


class Policy(ABC, Generic[ParamsT]):
    """An online rule for one instance.

    The constructor also restores: it is then given the state as it was left, and the policy must
    go on exactly as if it had never stopped. It may raise `EventError` to refuse an `open`.
    Column names that start with an underscore are the engine's.
    """

    params_type: ClassVar[type[Params]] = Params
    needs_horizon: ClassVar[bool] = True
    """Whether `open` must give `expected_arrivals` or `window`."""
    takes_prices: ClassVar[bool] = False
    """Whether it can start from `Market.prices`."""
    takes_forecast: ClassVar[bool] = False
    """Whether it can use `Market.forecast`."""

    def __init__(self, market: Market, params: ParamsT, state: StateStore) -> None:
        self.market = market
        self.params = params
        self.state = state

    @abstractmethod
    def decide(self, offer: Offer) -> Verdict:
        """Called once for each arrival that has a bid that may win, with only those bids.

        The engine awards only those of the chosen bids that still fit, one an item.
        """

    def screen(self, batch: Batch, start: int) -> Sequence[Verdict | None]:
        """For speed only: from row `start`, the verdicts that `decide` would give whatever else is sold.

        `decide` is then called for the others, which get None. The outcome must not depend on this.
        The list may stop short, and the rest are then screened anew. If empty, it leaves them all.
        """
        return []

    def check(self, offer: Offer) -> None:
        """Raises `EventError` for an arrival of many bids that would take too long. It changes nothing."""

    def cancelled(self, seq: int, awards: list[Award]) -> None:
        """Arrival `seq` was cancelled, and its awards, if it had any, are back in the inventory."""

    def restocked(self, slots: list[int]) -> None:
        """These slots were added to the inventory, or their capacity or expiry was set."""

    def competitive_ratio(self) -> float | None:
        """As proven for a known count in random order. The engine withdraws it where terms void the proof."""
        return None

    def guarantee(self) -> str:
        """For people: what is promised where `competitive_ratio` is None."""
        return "none"

    @property
    def sampling(self) -> bool:
        """Whether it is still only watching."""
        return False

    @property
    def sample_share(self) -> float:
        """The share of the sale that it expects to spend on its sample."""
        return 0.0

    def demand(self) -> list[tuple[float, float, float | None]] | None:
        """With a forecast: shares of the sale, each with the arrivals expected and seen by then."""
        return None

    def prices(self) -> Sequence[float] | None:
        """The price of each slot now, where the policy has such a table."""
        return None
