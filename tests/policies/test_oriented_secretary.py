import math

import pytest

from stream_matcher.analysis.paper.case import Case
from stream_matcher.analysis.paper.expectation import FixedRandom
from tests.policies.exact import assert_keeps_its_ratio, exact_share, small_cases
from tests.policies.runs import reasons_in_a_window, verdicts

POLICY = "oriented-secretary"


def test_keeps_its_ratio_with_ties_and_parallel_edges():
    for case in small_cases("forest", 24, slots=4):
        assert_keeps_its_ratio(case, POLICY)


def test_a_lone_edge_is_bought_unless_it_is_sampled():
    assert exact_share(Case.of("forest", [1, 1], [[(1, (0, 1))]]), POLICY) == pytest.approx(1 - 1 / math.e)


@pytest.mark.parametrize(("orientation", "second"), [(0, [0]), (1, "not_selected")])
def test_each_vertex_buys_one_edge_that_leaves_it(orientation, second):
    star = Case.of("forest", [1] * 3, [[(1, (0, 1))], [(2, (2, 0))]])
    assert verdicts(star, POLICY, FixedRandom(sample_size=0, orientation=orientation)) == [[0], second]


def test_an_edge_must_beat_the_sample_at_its_own_vertex_only():
    case = Case.of("forest", [1] * 4, [[(9, (0, 1))], [(2, (0, 2))], [(8, (0, 3))], [(1, (1, 2))]])
    assert verdicts(case, POLICY, FixedRandom(sample_size=2, orientation=1))[2:] == ["below_price", [0]]


def test_samples_the_start_of_a_window():
    reasons = reasons_in_a_window(["a", "b"], {0.36: 5, 0.37: 4, 0.9: 6}, problem="forest")
    assert reasons == ["sampling", "below_price", "accepted"]
