import numpy as np
import pytest
from scipy.interpolate import BSpline

from mono_nav.geometry.spline import Spline


@pytest.mark.parametrize("derivative", [0, 1, 2])
def test_it_is_scipys_spline(derivative):
    coefficients, at = np.random.default_rng(0).normal(size=(12, 3)), np.linspace(-1, 1.8, 57)
    theirs = BSpline(-1 + 0.4 * np.arange(-5, 13), coefficients, 5)
    np.testing.assert_allclose(
        Spline(-1, 0.4, coefficients)(at, derivative), theirs(at, derivative), atol=1e-9
    )
