"""The largest group that a policy takes if it solves for an optimal matching."""

from stream_matcher.core.batch import Offer
from stream_matcher.events.vocabulary import EventError

# Each item starts a search that may visit every bid of the group, so the work grows as this product.
MAX_ITEMS_TIMES_BIDS = 1_000_000


def check_group_size(offer: Offer, policy: str) -> None:
    items, bids = len(set(offer.items or (0,))), len(offer.values)
    if items * bids > MAX_ITEMS_TIMES_BIDS:
        raise EventError(
            "limit_exceeded",
            f"bids: {items:,} items times {bids:,} bids is above {MAX_ITEMS_TIMES_BIDS:,}, the limit "
            f"under {policy}; send the group as several arrivals, or use sample-with-groups",
        )
