import numpy as np
import pytest
from scipy.sparse import csc_array

from stream_matcher.solvers.incremental.simplex import maximise

TWO_BIDS_FOR_A_SLOT = csc_array(np.ones((1, 2)))


@pytest.mark.parametrize("basic", [[True, False, False], [False, True, False]])
def test_it_stays_at_the_optimal_basis_that_it_is_given(basic):
    vertex = maximise(np.array([3.0, 3.0]), TWO_BIDS_FOR_A_SLOT, np.ones(1), np.array(basic))
    assert (vertex.basic.tolist(), vertex.amounts.tolist(), vertex.prices.tolist()) == (basic, basic[:2], [3])


def test_a_program_that_it_cannot_solve_raises():
    with pytest.raises(ArithmeticError, match="Infeasible"):
        maximise(np.ones(2), TWO_BIDS_FOR_A_SLOT, -np.ones(1), np.array([False, False, True]))
