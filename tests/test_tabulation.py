import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from irflux.tabulation import POINTS, interpolated


@given(st.integers(POINTS, 30), st.integers(0, 100))
def test_polynomials_come_back_exactly_up_to_the_tables_ends(rows, seed):
    random = np.random.default_rng(seed)
    terms, places = random.normal(size=(POINTS, 3)), np.r_[0, rows - 1, random.uniform(0, rows - 1, 9)]
    table, expected = (np.vander(at / rows, POINTS) @ terms for at in (np.arange(rows), places))
    np.testing.assert_allclose(interpolated(table, places), expected, atol=1e-11)
    np.testing.assert_allclose(interpolated(table[:, 0], places), expected[:, 0], atol=1e-11)
