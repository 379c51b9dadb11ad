"""Each expectation is exact: it is taken over every order and every random draw."""

import math
from itertools import combinations

import pytest

from stream_matcher.core.randomness import SeededRandom
from tests.policies.exact import Case, assert_keeps_its_ratio, claimed_ratio, exact_share, small_cases


@pytest.fixture
def coarse_draws(monkeypatch):
    """Makes a uniform draw listable. Nothing is lost where every share is 0, a half or 1."""
    monkeypatch.setattr(SeededRandom, "uniform", lambda draws, label: (draws.below(label, 2) + 0.5) / 2)


@pytest.mark.parametrize("most_units", [1, 3])
@pytest.mark.parametrize("problem", ["matching", "groups"])
def test_small_matchings_and_groups_earn_one_in_e(problem, most_units):
    for case in small_cases(problem, 16, most_units=most_units):
        assert claimed_ratio(case, "reoptimize") == math.e
        assert_keeps_its_ratio(case, "reoptimize")


@pytest.mark.parametrize("n", range(1, 7))
def test_one_slot_goes_to_the_top_bid_as_often_as_under_the_secretary_rule(n):
    case = Case.of("matching", [1], [[(1e15, (0,))], *([(value, (0,))] for value in range(1, n))])
    k = int(n / math.e)
    chance = k / n * sum(1 / seen for seen in range(k, n)) if k else 1 / n
    assert exact_share(case, "reoptimize") == pytest.approx(chance)
    assert chance > 1 / math.e


def test_equal_bids_for_every_slot_do_not_pile_onto_one():
    case = Case.of("matching", [1] * 5, [[(1, (slot,)) for slot in range(5)]] * 5)
    assert_keeps_its_ratio(case, "reoptimize")


def test_small_groups_do_not_crowd_out_one_that_wants_every_unit():
    """If any unsold unit would do, it would earn 0.35."""
    large = [(1e15, (0,), item) for item in range(2)]
    small = [[(value, (0,))] for value in range(1, 5)]
    assert_keeps_its_ratio(Case.of("groups", [2], [large, *small]), "reoptimize")


def test_small_forests_earn_a_quarter():
    for case in small_cases("forest", 15, arrivals=5, slots=4):
        assert claimed_ratio(case, "reoptimize") == 4
        assert_keeps_its_ratio(case, "reoptimize")


@pytest.mark.parametrize("heavy", range(5))
def test_each_edge_of_a_hat_is_won_a_quarter_of_the_time_if_it_is_the_heaviest(heavy):
    hat = [(0, 1), (0, 2), (2, 1), (0, 3), (3, 1)]
    edges = [[(1e15 if at == heavy else 1 + at, edge)] for at, edge in enumerate(hat)]
    assert_keeps_its_ratio(Case.of("forest", [1] * 4, edges), "reoptimize")


@pytest.mark.usefixtures("coarse_draws")
def test_small_bundles_keep_their_ratio():
    for case in small_cases("bundles", 9, arrivals=3, max_bundle=2):
        assert_keeps_its_ratio(case, "reoptimize")


@pytest.mark.usefixtures("coarse_draws")
def test_bundles_keep_their_ratio_where_the_optimum_is_fractional():
    pairs = [[(1, pair)] for pair in combinations(range(3), 2)]
    assert_keeps_its_ratio(Case.of("bundles", [1] * 3, pairs), "reoptimize")


@pytest.mark.parametrize(("d", "ratio"), [(1, 2.72), (2, 4.01), (3, 5.2), (69, 73.44)])
def test_the_ratio_for_bundles_grows_in_step_with_their_size(d, ratio):
    assert claimed_ratio(Case.of("bundles", [1] * d, [[(1, tuple(range(d)))]]), "reoptimize") == ratio
