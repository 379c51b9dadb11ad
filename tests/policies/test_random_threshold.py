import math

import pytest

from stream_matcher.analysis.paper.case import Case
from stream_matcher.analysis.paper.expectation import FixedRandom, outcomes
from tests.policies.exact import claimed_ratio, exact_share, small_cases
from tests.policies.runs import reasons_in_a_window, verdicts

POLICY = "random-threshold"


def test_keeps_the_bound_of_its_proof_which_is_tighter_than_its_ratio():
    for case in small_cases("groups", 16):
        proven = 12 * (math.ceil(math.log2(sum(case.capacity))) + 2)
        assert 1 / exact_share(case, POLICY) <= proven <= claimed_ratio(case, POLICY)


def test_the_price_is_the_highest_sampled_bid_halved():
    later = [(value, (0,), item) for item, value in enumerate([3.9, 4.1, 50])]
    case = Case.of("groups", [8], [[(16, (0,)), (2, (0,))], [(5, (0,))], later])
    assert verdicts(case, POLICY, FixedRandom(sample_size=2, halvings=2))[2] == [1, 2]


def test_every_scale_down_to_half_a_share_of_the_capacity_is_drawn():
    later = [(1.5 * 2**item, (0,), item) for item in range(8)]
    case = Case.of("groups", [8], [[(64, (0,))], later])
    runs = [run for _, run in outcomes(lambda draws: verdicts(case, POLICY, draws))]
    assert [len(won) for first, won in runs if first == "sampling" != won] == [2, 3, 4, 5, 6]


def test_an_item_falls_back_on_its_next_bid():
    case = Case.of("groups", [1, 1], [[(9, (0,), 0), (8, (0,), 1), (7, (1,), 1)]])
    assert verdicts(case, POLICY, FixedRandom(sample_size=0, halvings=0)) == [[0, 2]]


def test_groups_of_edges_are_served_without_a_guarantee():
    case = Case.of("groups", [1] * 4, [[(3, (0, 1), 0), (2, (1, 2), 1), (1, (2, 3), 2)]])
    assert verdicts(case, POLICY, FixedRandom(sample_size=0, halvings=0)) == [[0, 2]]
    assert claimed_ratio(case, POLICY) is None


@pytest.mark.parametrize(("capacity", "ratio"), [([1], 64), ([1, 1], 128), ([5, 3], 256), ([5, 4], 320)])
def test_the_ratio_grows_with_the_total_capacity(capacity, ratio):
    assert claimed_ratio(Case("groups", capacity, []), POLICY) == ratio


def test_samples_half_of_a_window():
    reasons = reasons_in_a_window(["a"], {0.49: 8, 0.5: 3, 0.9: 9}, problem="groups")
    assert reasons == ["sampling", "below_price", "accepted"]
