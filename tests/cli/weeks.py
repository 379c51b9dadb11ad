"""Small sales in which low bids come first, so that a history is worth having."""

import random
from datetime import UTC, datetime, timedelta

from tests.cli.running import arrival, closing


def day(number):
    return (datetime(2026, 1, 1, tzinfo=UTC) + timedelta(days=number)).isoformat()


def week(name, start, slots=("x", "y"), scale=1, window=True, times=True, **terms):
    """Forty arrivals over seven days, for eight units."""
    dice = random.Random(name)
    horizon = (
        {"window": {"start": day(start), "end": day(start + 7)}} if window else {"expected_arrivals": 40}
    )
    events = [{"type": "open", "instance": name, "slots": dict.fromkeys(slots, 4), **horizon, **terms}]
    for at in range(40):
        bid = {"slots": [dice.choice(slots)], "value": round(scale * (10 + at) * dice.uniform(1, 2), 2)}
        events.append(
            arrival(str(at), bid, instance=name, **({"time": day(start + at / 6)} if times else {}))
        )
    return [*events, closing(name)]


def cancel(name, id, **fields):
    return {"type": "cancel", "instance": name, "id": str(id), **fields}


def stock(name, id, slots, **fields):
    return {"type": "stock", "instance": name, "id": id, "slots": slots, **fields}
