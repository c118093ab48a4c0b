"""L-BFGS against closed forms and SciPy."""

from itertools import islice

import numpy as np
import pytest
from scipy.optimize import minimize, rosen, rosen_der

from mmcvx.problems.linalg import adjoint, gaussian, squared_norm
from mmcvx.solvers.general.lbfgs import lbfgs


def run(function, x, **options):
    points = list(islice(lbfgs(function, x, **options), 3000))
    assert len(points) < 3000, "it must end by itself"
    return points


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("offset", [0, 1e12])
def test_least_squares_even_when_the_value_shows_no_decrease(rng, real, offset):
    A, Y = gaussian(rng, 12, 7, real=real), gaussian(rng, 12, 3, real=real)

    def fit(X):
        return offset + squared_norm(A @ X - Y) / 2, adjoint(A) @ (A @ X - Y)

    points = run(fit, np.zeros((7, 3), A.dtype))
    assert not points[0].x.any()
    assert points[-1].x.dtype == A.dtype
    np.testing.assert_allclose(points[-1].x, np.linalg.lstsq(A, Y)[0], atol=1e-12)


def test_rosenbrock_takes_about_as_many_calls_as_scipy():
    calls, start = [], np.full(20, -1.2)

    def valley(x):
        calls.append(x)
        return rosen(x), rosen_der(x)

    for point in lbfgs(valley, start):
        assert point.x is calls[-1]
        if np.abs(point.gradient).max() < 1e-8:
            break
    np.testing.assert_allclose(point.x, 1, atol=1e-7)
    peer = minimize(
        rosen, start, jac=rosen_der, method="L-BFGS-B", options={"gtol": 1e-8, "ftol": 0}
    )
    assert len(calls) < 1.3 * peer.nfev


@pytest.mark.parametrize("step", [1e-9, 1e9])
def test_it_stays_in_the_domain_from_a_poor_first_step(step):
    def barrier(x):
        return (np.sum(x - np.log(x)) if x.min() > 0 else np.inf), 1 - 1 / x

    np.testing.assert_allclose(run(barrier, np.array([9.0, 0.01]), step=step)[-1].x, 1)


def test_a_stationary_start_is_the_only_iterate():
    assert len(run(lambda x: (x @ x, 2 * x), np.zeros(3))) == 1
