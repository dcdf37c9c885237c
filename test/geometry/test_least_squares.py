import numpy as np
import pytest
from scipy import optimize, sparse

from mono_nav.geometry import least_squares as ls

X = np.linspace(0, 2, 60)


def decay(seed, outliers=0):
    """Noisy samples of 3 exp(-1.2 x), of which some are false."""
    rng = np.random.default_rng(seed)
    samples = 3 * np.exp(-1.2 * X) + rng.normal(0, 0.01, len(X))
    samples[rng.choice(len(X), outliers, replace=False)] += rng.uniform(0.5, 1, outliers)
    return samples


def rows_at(state, samples):
    curve = np.exp(state[1] * X)
    return np.array([curve, state[0] * X * curve, state[0] * curve - samples])


@pytest.mark.parametrize("loss", ["huber", "cauchy"])
def test_the_descent_ends_where_scipy_does(loss):
    samples, width = decay(0, outliers=10), 0.03

    def equations(state, gate):
        rows = rows_at(state, samples)
        return ls.small_equations(rows * np.sqrt(getattr(ls, loss)((rows[-1] / width) ** 2)))

    start = np.array([2.5, -1.0])
    found, _ = ls.descend(start, equations, ls.solve_small, np.add, np.full(100, np.inf), 1e-18)
    peer = optimize.least_squares(lambda s: rows_at(s, samples)[-1], start, loss=loss, f_scale=width)
    np.testing.assert_allclose(found, peer.x, atol=1e-4)


def test_a_narrowing_gate_sheds_the_outliers_and_the_covariance_is_honest():
    def distance(seed):
        samples, gates_seen = decay(seed, outliers=15), []

        def equations(state, gate):
            gates_seen.append(gate)
            rows = rows_at(state, samples)
            return ls.small_equations(rows / 0.01 * np.sqrt(ls.tukey((rows[-1] / gate) ** 2)))

        gates = np.append(np.geomspace(2, 0.2, 5), np.full(20, 0.1))
        found, hessian = ls.descend(
            np.array([2.5, -1.0]), equations, ls.solve_small, np.add, gates, 0.01
        )
        assert 5 < len(gates_seen) < 10
        return (found - [3, -1.2]) @ np.linalg.solve(ls.covariance_of(hessian), found - [3, -1.2])

    assert np.mean([distance(seed) for seed in range(200)]) == pytest.approx(2, abs=0.4)


def test_sparse_terms_give_the_step_of_the_dense_equations():
    rng = np.random.default_rng(1)
    jacobian, errors, weights = rng.normal(size=(20, 5)), rng.normal(size=20), rng.random(20)
    weights[12:] = 0.5
    terms = [
        ls.Term(sparse.csr_matrix(jacobian[:12]), errors[:12], weights[:12]),
        ls.Term(sparse.csr_matrix(jacobian[12:]), errors[12:], 0.5),
    ]
    rows = np.ascontiguousarray(np.vstack([jacobian.T, errors]) * np.sqrt(weights))
    step, (least,), *_ = np.linalg.lstsq(rows[:-1].T, -rows[-1], rcond=None)
    np.testing.assert_allclose(ls.solve_small(*ls.small_equations(rows)), step)
    np.testing.assert_allclose(ls.solve_sparse(*ls.sparse_equations(terms)), step)
    assert sum(term.cost(step) for term in terms) == pytest.approx(least)


@pytest.mark.parametrize(
    ("loss", "width"), [(ls.tukey, ls.TUKEY_WIDTH), (ls.geman_mcclure, ls.GEMAN_MCCLURE_WIDTH)]
)
def test_the_usual_widths_are_95_percent_efficient(loss, width):
    errors = np.linspace(-8, 8, 4001)
    density, pulls = np.exp(-(errors**2) / 2), errors * loss((errors / width) ** 2)
    slope, spread = (np.average(v, weights=density) for v in (np.gradient(pulls, errors), pulls**2))
    assert slope**2 / spread == pytest.approx(0.95, abs=0.005)
