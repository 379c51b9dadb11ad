"""What a forecast costs, in CPU time. Each function returns the rows of one table, headings first."""

import json
import statistics
import time

import numpy as np

from benchmarks.history.recordings import WITH_HISTORY, Recording, cases
from benchmarks.history.selling import forecast_of, sell
from benchmarks.history.tables import Rows
from stream_matcher.analysis.forecast import make_forecast

_RUNS = 3
_ARRIVALS_A_SLOT = 50


def speed() -> Rows:
    yield ["stream", "forecast, kB", "arrivals a second", "slowest answer, ms"]
    for stream in WITH_HISTORY:
        runs = [(case.recording, forecast_of(case.past)) for case in cases(stream, 1)]
        seconds = statistics.median(
            sum(sum(sell(recording, forecast=forecast).seconds) for recording, forecast in runs)
            for _ in range(_RUNS)
        )
        slowest = max(max(sell(recording, 1, forecast=forecast).seconds) for recording, forecast in runs)
        rate = sum(len(recording.sale.bids) for recording, _ in runs) / seconds
        size = max(len(json.dumps(forecast)) for _, forecast in runs)
        yield [stream, f"{size / 1000:.0f}", f"{round(rate, -2):,.0f}", f"{1000 * slowest:.0f}"]


def growth() -> Rows:
    yield ["slots", "past arrivals", "making it, s", "forecast, kB", "selling, s", "slowest answer, ms"]
    for slots, sales in ((100, 2), (100, 20), (1000, 2)):
        sale, *past = (_stays(slots, seed) for seed in range(sales + 1))
        for each in past:
            _ = each.records  # Writing the JSON is no part of the cost, but reading it is.
        started = time.process_time()
        forecast = make_forecast([each.sale for each in past])
        making = time.process_time() - started
        selling = statistics.median(sum(sell(sale, forecast=forecast).seconds) for _ in range(_RUNS))
        slowest = max(sell(sale, 1, forecast=forecast).seconds)
        figures = f"{making:.2f}", f"{len(json.dumps(forecast)) / 1000:.0f}", f"{selling:.2f}"
        yield [f"{slots:,}", f"{sales * slots * _ARRIVALS_A_SLOT:,}", *figures, f"{1000 * slowest:.0f}"]


def _stays(slots: int, seed: int) -> Recording:
    """Bids for one to four neighbouring slots, worth twice as much at the end as at the start."""
    random, count = np.random.RandomState(seed), slots * _ARRIVALS_A_SLOT
    firsts, lengths = random.randint(slots, size=count), random.randint(1, 5, size=count)
    values = lengths * random.lognormal(4, 0.4, count) * np.linspace(1, 2, count)
    terms = {"problem": "bundles", "max_bundle": 4, "expected_arrivals": count}
    events = [{"type": "open", "instance": "x", "slots": {f"n{slot}": 60 for slot in range(slots)}, **terms}]
    for number, (first, length, value) in enumerate(np.column_stack((firsts, lengths, values)).tolist()):
        bid = {
            "slots": [f"n{int(first + at) % slots}" for at in range(int(length))],
            "value": round(value, 2),
        }
        events.append({"type": "arrival", "instance": "x", "id": f"a{number}", "bids": [bid]})
    return Recording([*events, {"type": "close", "instance": "x"}])
