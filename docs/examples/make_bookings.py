"""Prints bookings.csv: synthetic requests for the rooms of a small inn, over twelve weeks.

Early requests are for longer stays at lower rates. Late ones are short and pay more, most of all for a
Friday or a Saturday. About one in eight is cancelled. Requests that the inn could not take are listed too.
"""

import random
from datetime import datetime, timedelta

FIRST_MONDAY = datetime(2026, 3, 2)
WEEKS = 12
MOST_DAYS_AHEAD = 12


def request(draw: random.Random, monday: datetime) -> tuple[datetime, str]:
    ahead = draw.uniform(0, MOST_DAYS_AHEAD)
    lateness = 1 - ahead / MOST_DAYS_AHEAD
    (weekday,) = draw.choices(range(7), weights=[2, 2, 2, 3, 5, 4, 1])
    nights = min(draw.choice([1, 1, 2] if lateness > 0.5 else [2, 3, 4]), 7 - weekday)
    rate = (70 + 70 * lateness) * draw.lognormvariate(0, 0.15)
    value = round(sum(rate * (1.3 if weekday + night in (4, 5) else 1) for night in range(nights)))
    start = monday + timedelta(weekday)
    time = start + timedelta(days=-round(ahead), minutes=draw.randrange(8 * 60, 20 * 60))
    cancels = ahead > 2 and draw.random() < 0.15
    cancelled = f"{time + timedelta(draw.randint(1, int(ahead) - 1)):%Y-%m-%d}" if cancels else ""
    return time, f"{start:%Y-%m-%d},{nights},{value},{cancelled}"


def main() -> None:
    draw = random.Random(0)
    mondays = (FIRST_MONDAY + timedelta(weeks=week) for week in range(WEEKS))
    requests = sorted(request(draw, monday) for monday in mondays for _ in range(draw.randint(26, 34)))
    print("arrival,time,start,length,value,cancelled")
    for number, (time, rest) in enumerate(requests, 1):
        print(f"b{number},{time:%Y-%m-%d %H:%M},{rest}")


if __name__ == "__main__":
    main()
