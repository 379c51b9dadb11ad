"""What each sale would have earned, had it learned from the sales that ended before it began.

Where two sales both have times, those say which was first: a file may hold its sales in any order, and
sales that follow each other in a file may overlap in time. Otherwise the order of the file says it.
"""

import copy
import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import replace

import msgspec

from stream_matcher.analysis import findings
from stream_matcher.analysis.compare import SOLVER_SECONDS, Plan, compare
from stream_matcher.analysis.findings import Comparison
from stream_matcher.analysis.forecast import CannotForecast, make_forecast
from stream_matcher.analysis.sales import Cancellation, Sale
from stream_matcher.analysis.simulation import Simulation
from stream_matcher.events.vocabulary import EventError
from stream_matcher.policies.adaptive.prior.slots import is_monthly

MOST_PAST_SALES = 100
"""The latest ones are used, so that the cost of a backtest grows only with its sales."""
BASELINE = "greedy"
_GUESSED_COUNT = (
    "A sale with no expected_arrivals or window was expected to have as many arrivals as its past sales had."
)


def backtest(
    sales: Sequence[Sale],
    plan: Plan,
    instances: Sequence[str] = (),
    history: Sequence[Sale] = (),
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """Runs the named `instances`, or all. Each may learn from any of the `sales`, and from the `history`.

    The totals are of all that ran, and then, if only some had a history, of those.
    """
    names = {sale.name for sale in sales}
    known = [*(_before_the_file(sale) for sale in history if sale.name not in names), *sales]
    judged = _by_time([sale for sale in sales if not instances or sale.name in instances], lambda s: s.began)
    policies = [*dict.fromkeys([*(plan.policies or ["adaptive"]), BASELINE])]
    # A second a sale, since the best that is found in less may be far from the optimum.
    solver_time = plan.solver_time or max(SOLVER_SECONDS, len(judged))
    plan = replace(plan, policies=policies, solver_time=solver_time, orders=0, plots=False, tell_count=False)
    found = compare([_informed(sale, known) for sale in judged], plan, progress).instances
    for sale, finding in zip(judged, found, strict=True):
        finding.notes += [_GUESSED_COUNT] if _has_no_end(sale) else []
    informed = [finding for finding in found if finding.history]
    groups = [found, informed] if 0 < len(informed) < len(found) else [found]
    return Comparison(found, [findings.total_of(group) for group in groups], {}, backtested=policies)


def past_of(sale: Sale, others: Sequence[Sale]) -> list[Sale]:
    """The earlier editions of a sale, each with only what had happened when this one began."""
    ended = [past for past in others if past.terms.problem != "forest" and _ended_before(past, sale)]
    slots = set(sale.terms.slots)
    editions = [past for past in ended if not slots.isdisjoint(past.terms.slots)]
    editions = editions or [past for past in ended if _lines_up(past, sale)]
    latest = _by_time(editions, lambda past: past.ended)[-MOST_PAST_SALES:]
    return [_as_known(past, sale) for past in latest]


def _informed(sale: Sale, known: Sequence[Sale]) -> Sale:
    """A forecast that the `open` came with is dropped: nothing says what it was made from."""
    past = past_of(sale, known)
    if _has_no_end(sale):
        sale, counts = copy.copy(sale), [len(each.bids) for each in past]
        expected = round(statistics.fmean(counts or [0]))
        sale.event = msgspec.structs.replace(sale.event, expected_arrivals=expected)
    if past and sale.terms.problem != "forest":
        try:
            forecast = make_forecast(past)
            Simulation(sale, "adaptive", tell_count=False, forecast=forecast)
        except (CannotForecast, EventError):
            pass  # The past sales had no bid, or none for these slots.
        else:
            return sale.knowing(forecast, past)
    return sale.knowing(None, [])


def _has_no_end(sale: Sale) -> bool:
    """Only greedy runs such a sale as it is."""
    terms = sale.terms
    return (
        terms.expected_arrivals is None and terms.window is None and bool(terms.slots) and not terms.expires
    )


def _by_time(sales: list[Sale], time: Callable[[Sale], float]) -> list[Sale]:
    return sales if any(math.isnan(time(sale)) for sale in sales) else sorted(sales, key=time)


def _before_the_file(sale: Sale) -> Sale:
    earlier = copy.copy(sale)
    earlier.closed_at = -1
    earlier.stamps = {key: stamp._replace(place=-1) for key, stamp in sale.stamps.items()}
    return earlier


def _ended_before(past: Sale, sale: Sale) -> bool:
    if past is sale or (past.closed_at is None and past.terms.window is None):
        return False
    in_file = past.closed_at is not None and past.closed_at < sale.opened_at
    if math.isnan(past.ended) or math.isnan(sale.began):
        return in_file
    # Sales whose events all bear one time would otherwise learn from each other.
    return past.ended <= sale.began and (past.began < sale.began or in_file)


def _lines_up(past: Sale, sale: Sale) -> bool:
    """Whether a forecast can match their slots by position."""
    return len(past.capacity) == len(sale.capacity) or all(
        is_monthly(each.names, len(each.capacity)) for each in (past, sale)
    )


def _as_known(past: Sale, sale: Sale) -> Sale:
    """A cancel or a stock may come after its window has ended, and so after the next sale has begun."""
    in_window = (at + 1 for at in reversed(range(len(past.bids))) if at not in past.late)
    last_arrival, known = next(in_window, 0), copy.copy(past)
    known.changes = []
    for change, stamp in zip(past.changes, past.stamps.values(), strict=True):
        is_timed = not math.isnan(stamp.time) and not math.isnan(sale.began)
        had_happened = stamp.time < sale.began if is_timed else stamp.place < sale.opened_at
        # What an arrival followed came before the end, unless it is a cancel whose own time denies that.
        if had_happened or (change.after < last_arrival and not (is_timed and type(change) is Cancellation)):
            known.changes.append(change)
    added = [slot + 1 for restock in known.restocks for slot in restock.slots]
    known.names = past.names[: max([len(past.capacity), *added])]
    return known
