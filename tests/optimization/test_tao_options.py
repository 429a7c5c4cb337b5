"""The user's own options for TAO are used, or else named."""

import pytest
from kit import U, beam, case

import fem_id as f

# A pinned beam of unit length and mass rings first at π √EI / 2 Hz.
CASE = case(beam("pinned", "pinned", EI=U(3.0)), f.ModesExperiment(frequencies=[3.14159265], noise=1e-3))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tao_type": "ssils"}, "ssils cannot fit a case; choose from bnls"),
        ({"tao_type": None}, "cannot fit a case"),
        ({"tao_maxit": 5}, "-tao_maxit is not an option of TAO; did you mean 'tao_max_it'"),
        ({"tao_moniter": None}, "did you mean 'tao_monitor'"),
        ({"tao_ls_typ": "unit"}, "did you mean 'tao_ls_type'"),
        ({"tao_max_it": "many"}, "cannot run with -tao_max_it many"),
        ({"tao_ls_type": "steep"}, "cannot run with -tao_ls_type steep"),
    ],
)
def test_an_option_that_cannot_work_is_refused(options, message):
    with pytest.raises(f.InputError, match=message):
        f.fit(CASE, tao_options=options)


@pytest.mark.parametrize(
    "options",
    [
        {"tao_type": "bntr", "tao_gatol": 1e-12, "tao_trust0": 1},
        {"tao_ls_type": "more-thuente", "tao_ls_ftol": 1e-3, "tao_bnk_ksp_type": "cg", "tao_bnk_ksp_rtol": 1e-9},
        {"tao_monitor_short": None, "tao_converged_reason": None, "tao_view_solution": None, "tao_max_funcs": 99},
    ],
)
def test_sound_options_pass_without_a_word(options):
    found = f.fit(CASE, tao_options=options)
    assert (found.unknowns["EI"].value, found.warnings) == (pytest.approx(4, rel=1e-5), [])


def test_another_solvers_option_is_named():
    assert f.fit(CASE, tao_options={"tao_bncg_type": "fr"}).warnings == [
        "-tao_bncg_type has no effect, since TAO's bnls does not read it here"
    ]
