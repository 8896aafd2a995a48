import numpy as np
import pytest

from irflux import IrfluxError
from irflux.engine.filters.fitting import fit_tail, fitting_lags


def test_the_fit_holds_between_the_lags_that_it_saw():
    lags, every = fitting_lags(5000), np.arange(1, 5001)[:, None]
    fit = fit_tail(lags, lags[:, None] ** -0.5, np.sqrt(lags)[:, None], np.dtype("f8"))
    fitted = fit.poles ** (every - 1) @ (fit.projection @ lags**-0.5)
    np.testing.assert_allclose(fitted, every[:, 0] ** -0.5, rtol=1e-5)


def test_a_response_that_exponentials_cannot_follow_is_refused():
    lags = fitting_lags(5000)
    with pytest.raises(IrfluxError, match="could not be fitted"):
        fit_tail(lags, np.cos(lags)[:, None], np.ones(1), np.dtype("f4"))
