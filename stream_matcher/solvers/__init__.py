"""Private: matchings of bids that are all known, greedy and exact."""
