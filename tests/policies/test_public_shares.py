"""The paper's policies earn what independent scripts measured on the public streams."""

import random
from statistics import fmean

import pytest

from tests.solvers.recorded import recorded_case


@pytest.mark.parametrize(
    ("name", "policy", "runs", "optimum", "share"),
    [
        ("ebay", "sample-and-price", 20, 217_738.93, 0.48),
        ("gmission", "sample-and-price", 15, 5_291.628, 0.32),
        ("aamas-2021", "sample-and-price", 15, 1_038, 0.38),
        ("cats-l3", "sample-and-price", 40, 64_626.253, 0.12),
        ("cats-matching", "sample-and-price", 200, 724.303, 0.21),
        ("cats-regions", "sample-and-price", 40, 16_214.357, 0.004),
        ("flights", "oriented-secretary", 60, 1_743_375, 0.37),
        ("pace-steiner", "oriented-secretary", 10, 19_035, 0.41),
    ],
)
def test_the_share_agrees_with_the_independent_figure(public_stream, name, policy, runs, optimum, share):
    revenues = recorded_case(public_stream(name)).revenues(policy, runs, random.Random(0))
    assert fmean(revenues) / optimum == pytest.approx(share, abs=0.02)
