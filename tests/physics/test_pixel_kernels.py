import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from irflux.physics.pixel_kernels import flux_factor, share, temperature_factor
from tests.oracles import UNIT_SOLID


@pytest.mark.parametrize(
    ("factor", "offsets", "scaled_time", "height"),
    [
        (temperature_factor, [1, 0], 0.4304, 0.1730),
        (temperature_factor, [1], 0.7054, 0.2608),
        (flux_factor, [1, 0], 0.1857, 1.2783),
        (flux_factor, [1], 0.2140, 1.4404),
    ],
    ids=["Hg3", "Hg2", "Hq3", "Hq2"],
)
def test_nearest_pixel_peaks_as_in_sections_5_2_and_5_3(factor, offsets, scaled_time, height):
    def negative(t):
        times = np.array([t])
        return -factor(UNIT_SOLID, times)[0] * share(UNIT_SOLID, times, np.array(offsets), 1.0).prod()

    peak = minimize_scalar(negative, bounds=(0.01, 1), options={"xatol": 1e-9})
    assert 4 * peak.x == pytest.approx(scaled_time, abs=1e-4)
    assert -peak.fun == pytest.approx(height, abs=1e-4)
