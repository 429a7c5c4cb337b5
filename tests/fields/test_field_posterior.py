"""The prior against Matérn's closed form, and the low-rank posterior against the dense one."""

import numpy as np
import pytest
from field_kit import field, measured, membrane, slack, survey
from kit import U
from scipy.special import k1

from fem_id import Spring
from fem_id._base.ranks import team
from fem_id._case.plans import FieldGrid
from fem_id._experiments.together import misfits_of
from fem_id._optimization.fields.fitting import first_prior
from fem_id._optimization.fields.gaussian import Gaussian
from fem_id._optimization.fields.low_rank import Linearised, LowRank
from fem_id._optimization.fields.matern import Harmonics, Matern
from fem_id._optimization.objective import Objective
from fem_id._solvers.refinement import Meshes
from fem_id._statistics.field_posterior import variances
from fem_id._system.problem import Problem

SPREAD, LENGTH = 0.2, 0.25


@pytest.mark.parametrize("cells", [(80, 56), (160, 112)])
@pytest.mark.parametrize(("place", "error"), [((0.5, 0.35), 0.03), ((0.0, 0.0), 0.1)], ids=["middle", "corner"])
def test_the_prior_has_materns_covariance_on_any_lattice(cells, place, error):
    """It is spread² κr K₁(κr): Lindgren, Rue and Lindström, equation 1, with a smoothness of one.

    A corner feels the coarse cells of the margin. Without any margin its variance would be four times too large.
    """
    grid = FieldGrid(np.array([[0, 1], [0, 0.7]]), cells, team().comm)
    prior, (x, y) = Matern(Harmonics(grid), SPREAD, LENGTH), place
    at_place = grid.whole.basis(np.array([x]), np.array([y])).toarray()
    covariances = prior.to_nodes(prior.covariance(prior.of_gradients(at_place)))[0]

    distances = np.array([1e-9, 0.05, 0.1, 0.25, 0.5])
    found = grid.at(covariances, x + distances, np.full(len(distances), y))
    scaled = np.sqrt(8) * distances / LENGTH
    assert found / SPREAD**2 == pytest.approx(scaled * k1(scaled), abs=error)


@pytest.fixture(scope="module")
def linear_model():
    case = membrane(survey(noise=1e-5), tension=field(90, (8, 6)))
    case = case.model_copy(update={"springs": [Spring(at=[0.62, 0.33], translation=U(50))]})
    problem = Problem(measured(case, tension=slack))
    unknowns, prior = problem.unknowns, first_prior(problem.unknowns)
    objective = Objective(Meshes(problem).at(0, unknowns.start), misfits_of(problem), unknowns.start, prior)
    linearised, each = Linearised(objective.at(unknowns.to_search(unknowns.start))), np.eye(unknowns.size)
    jacobian = linearised.times(each)
    covariance = np.linalg.inv(jacobian @ jacobian.T + [prior.precision(column) for column in each])
    return linearised, prior, covariance, unknowns.by_name["tension"].where


def posterior(linearised, prior, most):
    return Gaussian(LowRank.of_the_numbers(linearised, prior).grown(linearised, prior, most), prior)


def test_the_low_rank_posterior_is_the_inverse_of_the_dense_hessian(linear_model):
    linearised, prior, covariance, where = linear_model
    gaussian = posterior(linearised, prior, 1000)
    assert np.sqrt(variances(gaussian)["tension"]) == pytest.approx(np.sqrt(np.diag(covariance)[where]), rel=0.01)
    number = prior.numbers.entries[0]
    spring = gaussian.covariance_of_numbers[prior.numbers.is_entry][:, prior.numbers.is_entry]
    assert spring.item() == pytest.approx(covariance[number, number], rel=0.02)


def test_too_low_a_rank_narrows_no_band(linear_model):
    linearised, prior, covariance, where = linear_model
    ratios = variances(posterior(linearised, prior, 8))["tension"] / np.diag(covariance)[where]
    assert ratios.min() > 1 - 1e-6
    assert ratios.max() > 1.5
