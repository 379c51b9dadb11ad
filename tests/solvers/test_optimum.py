import random

import numpy as np
import pytest

from stream_matcher.analysis.paper.case import Case
from stream_matcher.solvers import assignment, sifting
from stream_matcher.solvers.greedy import greedy_matching
from stream_matcher.solvers.optimum import Optimum, optimum, repeatable_optimum
from tests.policies.exact import brute_force_optimum, is_feasible, small_cases
from tests.solvers.recorded import recorded_case


def solve(case, **limit):
    """The optimum, once its rows are known to be an allocation that earns its value."""
    table = case.table
    best = optimum(case.problem, case.capacity, table, **limit)
    assert len(set(table.owners[best.rows].tolist())) == len(best.rows)
    bundles = [table.bundle(row) for row in best.rows]
    if case.problem == "forest":
        assert is_feasible("forest", case.capacity, bundles)
    else:
        sold = np.bincount([slot for bundle in bundles for slot in bundle], minlength=len(case.capacity))
        assert (sold <= case.capacity).all()
    assert table.values[best.rows].sum() == pytest.approx(best.value)
    return best


@pytest.mark.parametrize(
    ("problem", "max_bundle"), [("matching", 1), ("groups", 1), ("groups", 2), ("bundles", 3), ("forest", 2)]
)
def test_agrees_with_brute_force(problem, max_bundle):
    for case in small_cases(problem, 40, arrivals=5, slots=4, max_bundle=max_bundle):
        best = solve(case)
        assert best.proven
        assert best.value == best.upper_bound == pytest.approx(brute_force_optimum(case), rel=1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_sifting_agrees_with_the_dense_solver(seed, monkeypatch):
    rng = random.Random(seed)
    value = [rng.random, lambda: rng.randint(0, 2), lambda: 10 ** rng.uniform(-3, 6)][seed % 3]
    capacity = [rng.choice([1, 7, 40, 10**12 if seed % 2 else 3]) for _ in range(rng.randint(1, 9))]
    arrivals = [
        [(value(), (rng.randrange(len(capacity)),)) for _ in range(rng.randint(0, 4))] for _ in range(500)
    ]
    case = Case.of("matching", capacity, arrivals)
    dense = solve(case)
    monkeypatch.setattr(assignment, "_MOST_CELLS", 0)
    monkeypatch.setattr(sifting, "_FIRST_MOVES", 2)
    monkeypatch.setattr(sifting, "_MOVES_A_SLOT", 1)
    assert solve(case).value == pytest.approx(dense.value, rel=1e-12)


@pytest.mark.parametrize("problem", ["matching", "bundles", "groups", "forest"])
def test_no_bids_earn_nothing(problem):
    assert optimum(problem, [1, 1], Case.of(problem, [1, 1], [[]]).table) == Optimum(0, 0, True, [])


@pytest.mark.parametrize("scale", [0, 1e-300, 1e-9, 1e17])
def test_bundles_are_solved_at_any_scale_of_money(scale):
    bids = [[(3 * scale, (1, 2))], [(2 * scale, (0, 1))], [(2 * scale, (2, 3))]]
    best = solve(Case.of("bundles", [1, 1, 1, 10**12], bids))
    assert (best.value, best.proven) == (4 * scale, True)


def hard_bundles():
    rng = random.Random(0)
    return Case.of(
        "bundles", [1] * 150, [[(1 + rng.random(), (*rng.sample(range(150), 4),))] for _ in range(900)]
    )


@pytest.mark.parametrize("time_limit", [0, 0.2])
def test_a_search_cut_short_is_not_called_optimal(time_limit):
    case = hard_bundles()
    best = solve(case, time_limit=time_limit)
    greedy = case.table.values[greedy_matching(case.table, case.capacity)].sum()
    assert not best.proven
    assert greedy - 1e-9 <= best.value < best.upper_bound <= 150 / 4 * 2


def test_the_repeatable_search_solves_small_bundles_exactly():
    for case in small_cases("bundles", 20, arrivals=5, slots=4, max_bundle=3):
        rows = repeatable_optimum(case.table, case.capacity)
        assert case.table.values[rows].sum() == pytest.approx(brute_force_optimum(case))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("adx-pub1", 92_006_735.8),
        ("ebay", 217_738.93),
        ("gmission", 5_291.628),
        ("aamas-2021", 1_038),
        ("aamas-2021-groups", 1_041),
        ("cats-matching", 724.303),
        ("flights", 1_743_375),
        ("pace-steiner", 19_035),
    ],
)
def test_finds_the_known_optimum_of_a_public_stream(public_stream, name, value):
    best = solve(recorded_case(public_stream(name)), time_limit=None)
    assert best.proven
    assert best.value == pytest.approx(value, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "best_known", "bound"), [("cats-l3", 64_626.253, 66_155), ("cats-regions", 16_214.357, 17_054)]
)
def test_bounds_enclose_the_best_known_value(public_stream, name, best_known, bound):
    best = solve(recorded_case(public_stream(name)), time_limit=0.5)
    assert not best.proven
    assert best.value <= bound
    assert best.upper_bound >= best_known
