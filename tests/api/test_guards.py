"""Input that would otherwise give a wrong number in silence."""

import numpy as np
import pytest
from kit import U, beam, case, dish, record, sensors

import fem_id as f

PUSH = [f.Load(at=0.5, force=1)]


@pytest.mark.parametrize("stroke", ["0.1*(t > 1)", "0.1*min(t, 1)", {"steps": [[1, 0.1]]}])
def test_a_stroke_that_jumps_is_refused(stroke):
    test = record(2, 11, sensors("displacement", 1), [f.Load(body="proof", stroke=stroke)])
    with pytest.raises(f.InputError, match="jumps at t = 1"):
        f.simulate(case(beam(), test, bodies=[f.Body(name="proof", at=1, mass=0.1)]))


def test_a_changed_copy_is_checked():
    assert U(9.0) == beam().model_copy(update={"EI": {"start": 9}}).EI
    with pytest.raises(ValueError, match="did you mean 'viscous'"):
        beam().model_copy(update={"viscose": 1})


@pytest.mark.parametrize("solver", ["auto", "full"])
@pytest.mark.parametrize("tension", [-10.0, -38.0, -300.0])
def test_a_buckled_beam_has_no_static_answer(tension, solver):
    test = f.StaticExperiment(loads=PUSH, sensors=sensors("displacement", 0.5))
    with pytest.raises(f.InputError, match="buckled"):
        f.simulate(case(beam("pinned", "pinned", tension=tension), test, mesh=f.Mesh(solver=solver)))


def test_a_rib_that_is_not_there():
    with pytest.raises(ValueError, match="rib"):
        f.Body(rib=-1, at=1, mass=1)
    with pytest.raises(f.InputError, match="no rib 6"):
        f.modes(case(dish(), bodies=[f.Body(rib=6, at=1, mass=1)]))


def test_a_shape_that_mixes_displacement_and_acceleration():
    test = f.ModesExperiment(
        frequencies=[1], shapes=[[1, 2]], sensors=[*sensors("displacement", 0.5), *sensors("acceleration", 1)]
    )
    with pytest.raises(f.InputError, match="must not mix"):
        f.fit(case(beam(EI=U(1.0)), test))


def test_two_experiments_of_one_name():
    test = f.ModesExperiment(name="tap", frequencies=[1])
    with pytest.raises(f.InputError, match="'tap' is taken"):
        f.fit(case(beam(EI=U(1.0)), test, test))


def test_simulated_noise_is_a_fraction_of_the_signal_not_of_the_bias():
    test = f.StaticExperiment(
        data={"F": np.ones(2000)},
        loads=[f.Load(at=1, force=f.Column(column="F"))],
        sensors=sensors("displacement", 1, bias=100),
    )
    u = f.simulate(case(beam(), test), noise=0.1).data[0]["sensor1"]
    assert (u.mean(), u.std()) == pytest.approx((100 + 1 / 3, 0.1 / 3), rel=0.05)


def test_compare_with_too_few_rows_to_hold_any_out():
    tests = [
        f.ModesExperiment(frequencies=[0.56], noise=0.01),
        f.ModesExperiment(frequencies=[0.4], noise=0.01, bodies=[f.Body(at=1, mass=0.25)]),
    ]
    best, worse = f.compare([case(beam(EI=U(1.0), rhoA=rhoA), *tests) for rhoA in (3.0, 1.0)])
    assert (best.name, worse.bic > 10) == ("case 2", True)
    assert np.isnan(best.held_out)
