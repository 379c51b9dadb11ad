from random import Random

import pytest

from stream_matcher.analysis.paper import examples, families
from stream_matcher.analysis.paper.expectation import FixedRandom
from stream_matcher.analysis.paper.simulate import edges_of, greedy
from tests.policies.runs import verdicts


def test_two_groups_of_edges_earn_about_one_of_n():
    by_measure = {row.measure: [figure.value for figure in row.figures] for row in examples.two_groups().rows}
    assert by_measure["optimum"] == pytest.approx([10, 100, 1000])
    assert by_measure["E1 is the sample"] == [0, 0, 0]
    assert by_measure["E2 is the sample"] == pytest.approx([1, 1, 1])


def test_figure_two_behaves_as_its_caption_says():
    case = families.figure_two()
    assert [(edge.value, edge.slots) for edge in greedy(edges_of(case))] == [(4, (0,)), (2, (1,))]
    assert [row.figures[0].value for row in examples.figure_two().rows] == [4 + 1, 4]


def test_optimal_pricing_sends_every_higher_bidder_to_the_favourite():
    case = families.one_favourite(30)
    optimal = verdicts(case, "sample-and-price", FixedRandom(sample_size=15), pricing="optimal")
    assert optimal[15:] == [[0]] + ["slot_taken"] * 14


def test_optimal_pricing_earns_about_two_bids_however_many_come():
    revenues = families.one_favourite(60).revenues("sample-and-price", 100, Random(0), pricing="optimal")
    assert sum(revenues) / 100 == pytest.approx(2, abs=0.4)
