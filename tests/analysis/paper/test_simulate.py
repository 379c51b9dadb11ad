import math
from itertools import combinations, permutations

import pytest

from stream_matcher.analysis.paper import families
from stream_matcher.analysis.paper.bounds import heaviest_out_edges
from stream_matcher.analysis.paper.expectation import expected_revenue
from stream_matcher.analysis.paper.simulate import (
    best_at_price,
    edges_of,
    greedy,
    pruned,
    sample_and_permute,
    sample_with_groups,
    simulate,
    worth,
)
from tests.policies.exact import brute_force_optimum, small_cases

SLACK = 1 - 1e-12


def samples(case, p):
    count = len(case.offers)
    for size in range(count + 1):
        for sample in combinations(range(count), size):
            yield p**size * (1 - p) ** (count - size), sample


def expected_shares(case, p):
    """Of the offline greedy matching, M1, M2 and M3."""
    edges, best = edges_of(case), brute_force_optimum(case)
    runs = [(chance, simulate(edges, sample)) for chance, sample in samples(case, p)]
    parts = [math.fsum(chance * worth(run[part]) for chance, run in runs) for part in range(3)]
    return [earned / best for earned in (worth(greedy(edges)), *parts)]


@pytest.mark.parametrize("p", [0.2, 1 / 2, 2 / 3])
def test_the_claims_of_section_2_hold_exactly(p):
    for case in [
        families.blockers("matching", 2),
        *small_cases("matching", 18, arrivals=6, most_units=1),
    ]:
        offline, m1, m2, m3 = expected_shares(case, p)
        assert offline >= SLACK / 2
        assert m1 >= SLACK * p / 2
        assert m2 == pytest.approx(m1 * (1 - p) / p)
        assert m3 >= SLACK * p**2 * (1 - p) / 2


@pytest.mark.parametrize("d", [2, 3])
def test_the_claims_of_section_3_hold_exactly(d):
    p = 1 - 1 / (2 * d)
    cases = small_cases("bundles", 18, arrivals=6, slots=5, most_units=1, max_bundle=d)
    for case in [families.blockers("bundles", 1, d), *cases]:
        offline, m1, m2, m3 = expected_shares(case, p)
        assert offline >= SLACK / (d + 1)
        assert m1 >= SLACK * p / (d + 1)
        assert m2 >= SLACK * (1 - p) / (d + 1)
        assert m3 >= 1 / (12 * d * (d + 1))


def test_simulate_is_greedy_on_the_sample_and_prices_for_the_rest():
    for case in small_cases("bundles", 10, arrivals=5, most_units=1, max_bundle=2):
        edges = edges_of(case)
        for _, sample in samples(case, 0.5):
            m1, m2, _ = simulate(edges, sample)
            assert m1 == greedy(edge for edge in edges if edge.arrival in sample)
            assert m2 == best_at_price(edges, sample, m1)


def test_sample_and_permute_earns_what_the_policy_does_and_keeps_lemma_2_5():
    for case in small_cases("matching", 8, most_units=1):
        edges, orders = edges_of(case), list(permutations(range(len(case.offers))))
        expected = math.fsum(
            chance * worth(sample_and_permute(edges, sample, order)) / len(orders)
            for chance, sample in samples(case, 0.5)
            for order in orders
        )
        assert expected == pytest.approx(expected_revenue(case, "sample-and-price"))
        assert expected >= brute_force_optimum(case) / 8


def test_the_online_rule_for_groups_keeps_at_least_what_pruning_keeps():
    for case in small_cases("groups", 8, most_units=1):
        edges = edges_of(case)
        m3 = sum(
            chance * worth(pruned(sample_with_groups(edges, some))) for chance, some in samples(case, 0.5)
        )
        assert expected_revenue(case, "sample-with-groups") >= SLACK * m3 > 0


def test_the_heaviest_edges_out_outweigh_the_best_forest():
    for case in small_cases("forest", 30, arrivals=7, slots=5):
        assert heaviest_out_edges(edges_of(case)) >= SLACK * brute_force_optimum(case)
