"""Vetch's own TS and KSP against PETSc's, which take the same scheme and the same Krylov space."""
import re

import pytest
from ledgers import assert_sound, distance

# A warm patch fades slowly enough for both stages of second order, across a level jump.
PATCH = ("-mesh_cells 16,16 -mesh_block 8 -mesh_upper 1e9 -refine_levels 1 -refine_where r<3e8 -bc_gas reflect",
         "-init_density 1e-7 -init_temperature 1e5*(1+exp(-r^2/1e17)/5) -opacity_planck 0.02*(T/1e5)",
         "-opacity_rosseland 0.5 -ray_angles 12 -ts_dt 0.05 -ts_max_steps 5 -snes_rtol 1e-11")


@pytest.fixture(scope="module")
def default(module_vetch):
    return module_vetch(*PATCH)


@pytest.fixture(scope="module")
def first_order_error(module_vetch, default):
    return distance(default, module_vetch(*PATCH, "-rad_order 1"), "rad_energy")


@pytest.mark.parametrize("options, ranks", [
    ("-ts_type arkimex", 1), ("-ts_type arkimex", 2), ("-ksp_type gmres", 1), ("-ksp_type fgmres", 2),
    ("-ksp_gmres_restart 3", 1), ("-ksp_gmres_modifiedgramschmidt", 1)])
def test_same_scheme_gives_same_answer(vetch, default, first_order_error, options, ranks):
    run = vetch(*PATCH, options, ranks=ranks)
    assert_sound(run)
    assert run.summary["rejected_steps"] == 0
    assert distance(default, run, "rad_energy") < 1e-9 < 1e-3 * first_order_error


def test_other_scheme_is_taken_without_naming_the_type(vetch, default, first_order_error):
    run = vetch(*PATCH, "-ts_arkimex_type l2 -ts_view")
    assert_sound(run)
    assert "ARK IMEX l2" in run.output
    assert 1e-9 < distance(default, run, "rad_energy") < first_order_error / 3


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("tolerance", [1e-4, 1e-11])
def test_true_residual_meets_the_tolerance(vetch, tolerance, ranks):
    """The basis is held in single precision, whose rounding the second tolerance is far below."""
    run = vetch(*PATCH, f"-ts_max_steps 1 -rad_order 1 -snes_type ksponly -ksp_rtol {tolerance}",
                "-ksp_monitor_true_residual", ranks=ranks)
    ratios = re.findall(r"\|\|r\(i\)\|\|/\|\|b\|\| (\S+)", run.output)
    assert tolerance / 1e3 < float(ratios[-1]) < 1.1 * tolerance


@pytest.mark.parametrize("solver", ["newton", "picard"])
def test_a_stalled_solve_says_so_and_the_step_goes_on(vetch, default, solver):
    """No residual in double precision falls by 1e30."""
    run = vetch(*PATCH, f"-options_file petsc-options/{solver}.opts -snes_rtol 1e-11 -ksp_rtol 1e-30",
                "-ksp_converged_reason")
    assert set(re.findall(r"Linear .*due to (\w+)", run.output)) == {"DIVERGED_BREAKDOWN"}
    assert run.summary["rejected_steps"] == 0
    assert distance(default, run, "rad_energy") < 1e-9


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("tolerance", [1e-6, 1e-9])
def test_a_front_in_darkness_needs_no_second_try(vetch, tolerance, ranks):
    """The light falls by more orders from cell to cell than a basis in single precision holds."""
    front = f"-pulse_regime step -pulse_courant 0.5 -snes_rtol {tolerance}"
    run = vetch(front, "-ksp_monitor_true_residual -ts_max_steps 30", program="pulse", ranks=ranks)
    direct = vetch(front, "-pc_type lu -ts_max_steps 30", program="pulse")
    assert run.summary["rejected_steps"] == 0
    assert distance(direct, run, "rad_energy") < 100 * tolerance
