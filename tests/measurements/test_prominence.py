import numpy as np
from scipy.signal import find_peaks, hilbert

from fem_id._experiments.time.diagnosis import _analytic
from fem_id._measurements.prominence import prominent_peaks


def test_peaks_are_those_of_scipy():
    """Whole numbers give flat tops and equal peaks."""
    random = np.random.default_rng(0)
    for size in [*range(1, 40), 500, 5000]:
        for values in (random.normal(size=size).cumsum(), random.integers(0, 5, size).astype(float)):
            for least in (0, 2, 100):
                expected, about = find_peaks(values, prominence=least)
                found, prominences = prominent_peaks(values, least)
                np.testing.assert_array_equal(found, expected)
                np.testing.assert_array_equal(prominences, about["prominences"])


def test_the_analytic_signal_is_that_of_scipy():
    for size in (50, 51):
        readings = np.random.default_rng(0).normal(size=(size, 2))
        np.testing.assert_allclose(_analytic(readings), hilbert(readings, axis=0), atol=1e-13)
