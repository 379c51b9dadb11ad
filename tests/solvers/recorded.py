"""A recorded stream of one instance, read once for all tests."""

from functools import cache

from stream_matcher.analysis.paper.case import Case
from stream_matcher.analysis.sale_reader import load_sales


@cache
def recorded_case(path):
    (sale,) = load_sales(path)
    return Case(sale.terms.problem, sale.capacity, list(sale.bids), sale.terms.max_bundle)
