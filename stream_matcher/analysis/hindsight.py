"""The optimum as `compare` and `audit` report it, and what it assumes."""

from collections.abc import Iterable

from stream_matcher.analysis.findings import Best
from stream_matcher.analysis.sales import Sale
from stream_matcher.solvers.optimum import Optimum


def best_of(optimum: Optimum, earned: Iterable[float]) -> Best:
    """`earned` is without fees. Where the solver ran out of time, a policy may have done better."""
    value = max([optimum.value, *earned])
    bound = value if optimum.proven else max(value, optimum.upper_bound)
    return Best(value, bound, optimum.proven, optimum.is_bound)


def assumptions(sale: Sale) -> list[str]:
    cancels, notes = sale.cancellations, []
    if cancels:
        notes.append("Revenue is net of refunds. The optimum is over the arrivals that were never cancelled.")
    if any(cancel.fee for cancel in cancels):
        notes.append("The optimum counts no cancellation fee and revenue does, so a share can pass 100%.")
    if sale.restocks:
        notes.append(
            "The optimum takes each change of stock as it came: a bid must fit the capacity then in force, "
            "and a cut revokes nothing."
        )
    return notes
