"""Passive scalars in whole runs, against exact solutions and conservation."""
import numpy as np
import pytest
from ledgers import assert_sound, imbalance, total

from vetch.snapshot import Snapshot

DIAGONAL_WIND = ("-radiation 0 -bc_gas periodic -init_density 2+sin(2*pi*x) -init_pressure 1",
                 "-init_velocity_x 1 -init_velocity_y 0.5")
# A blast mixes a composition of three parts, on a mesh that refines and coarsens as it goes.
BLAST = ("-radiation 0 -mesh_cells 16,16 -mesh_block 4 -mesh_lower -1 -refine_levels 2 -refine_lohner scalar_0",
         "-refine_where 'abs(x + 0.9 - 5 * t) < 0.1'",
         "-init_density 1+4*(x>y) -init_pressure 'r < 0.3 ? 50 : 0.1' -bc_gas_xlo reflect -scalars 3",
         "-init_scalar_0 'r < 0.3' -init_scalar_1 '(r >= 0.3) * (1 + sin(5 * x)) / 2'",
         "-init_scalar_2 '(r >= 0.3) * (1 - sin(5 * x)) / 2'")


def assert_accounted_for(run, name):
    assert total(run, run.final["density"] * run.final[name]) == pytest.approx(run.summary[name]["final"], rel=1e-13)
    assert imbalance(run.summary, name) < 1e-12


def test_a_smooth_scalar_converges_at_second_order(vetch):
    wave = "sin(2*pi*(x-t))*cos(2*pi*(y-t/2))"
    run = vetch(*DIAGONAL_WIND, "-mesh_cells 32,32 -ts_max_time 0.5 -convergence_levels 3",
                f"-scalars 1 -init_scalar_0 {wave} -exact_scalar_0 {wave}")
    assert run.summary["convergence"][-1]["errors"]["scalar_0"]["order"] > 1.85


def test_a_scalar_marks_the_contact_of_the_sod_tube(vetch):
    cells = vetch("-radiation 0 -mesh_cells 256 -gas_gamma 1.4 -init_density 'x < 0.5 ? 1 : 0.125' -ts_max_time 0.2",
                  "-init_pressure 'x < 0.5 ? 1 : 0.1' -scalars 1 -init_scalar_0 'x < 0.5'").final
    contact = 0.5 + 0.92745 * 0.2  # the exact solution's speed between the rarefaction and the shock
    assert np.interp(0.5, cells["scalar_0"][::-1], cells["x"][::-1]) == pytest.approx(contact, abs=1 / 256)


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_composition_keeps_its_masses_its_bounds_and_its_sum_through_regrids(vetch, ranks):
    run = vetch(*BLAST, "-ts_max_time 0.4", ranks=ranks)
    changes = np.diff(run.history["cells"])
    assert changes.max() > 0 > changes.min() and run.summary["scalar_1"]["boundary"] < 0
    fractions = np.array([run.final[f"scalar_{k}"] for k in range(3)])
    assert fractions.min() > -1e-14 and fractions.max() < 1 + 1e-14 and abs(fractions.sum(axis=0) - 1).max() < 1e-12
    for k in range(3):
        assert_accounted_for(run, f"scalar_{k}")


def test_scalars_change_nothing_else_and_restart_bit_for_bit(vetch):
    lit = ("-mesh_cells 16,16 -mesh_block 4 -mesh_upper 1e15 -refine_levels 1 -refine_where 'x < 2e14 + 2e5 * t'",
           "-init_density 1e-17 -init_temperature 100 -init_velocity_x 1e5 -opacity_planck 100 -opacity_rosseland 100",
           "-bc_rad_xlo marshak -bc_rad_xlo_flux 1e5 -ray_angles 12 -rad_closure_passes 2 -ts_max_steps 8")
    dyes = "-scalars 2 -init_scalar_1 'x < 3e14'"
    plain, whole, half = vetch(*lit), vetch(*lit, dyes), vetch(*lit, dyes, "-ts_max_steps 3")
    rest = vetch(*lit, dyes, "-restart", half.folder / "final.h5")
    assert_sound(whole)
    assert_accounted_for(whole, "scalar_1")
    assert whole.final.dtype.names == (*plain.final.dtype.names, "scalar_0", "scalar_1")
    assert all((whole.final[name] == plain.final[name]).all() for name in plain.final.dtype.names)
    assert not whole.final["scalar_0"].any() and rest.history["cells"][0] != rest.history["cells"][-1]
    assert rest.final.tobytes() == whole.final.tobytes() and rest.summary["scalar_1"] == whole.summary["scalar_1"]
    assert (Snapshot(whole.folder / "final.h5").read("scalar_1").ravel() == whole.final["scalar_1"]).all()


def test_a_fixed_face_lets_in_the_initial_fraction(vetch):
    run = vetch("-radiation 0 -mesh_cells 64 -init_density 2 -init_pressure 1 -init_velocity_x 3 -bc_gas_xlo fixed",
                "-scalars 1 -init_scalar_0 'x < 0 ? 0.25 : 0' -ts_max_time 0.1")
    assert run.summary["scalar_0"]["boundary"] == pytest.approx(0.25 * 2 * 3 * 0.1, rel=1e-12)
    assert_accounted_for(run, "scalar_0")


def test_gas_that_the_floor_adds_has_the_fractions_of_its_cell(vetch):
    run = vetch("-radiation 0 -mesh_cells 64 -init_density 1 -init_pressure 0.01 -init_velocity_x 'x < 0.5 ? -3 : 3'",
                "-floor_density 0.1 -scalars 2 -init_scalar_0 0.25 -init_scalar_1 x -ts_max_time 0.1")
    assert (run.final["scalar_0"] == 0.25).all() and run.summary["mass"]["floors"] > 0.01
    assert run.summary["scalar_0"]["floors"] == pytest.approx(0.25 * run.summary["mass"]["floors"], rel=1e-12)
    assert_accounted_for(run, "scalar_1")


def test_a_uniform_wind_carries_its_scalars_in_steps_beyond_its_stability_limit(vetch):
    run = vetch("-radiation 0 -mesh_cells 64 -bc_gas periodic -init_density 1 -init_pressure 1 -init_velocity_x 1",
                "-scalars 1 -init_scalar_0 sin(2*pi*x) -exact_scalar_0 sin(2*pi*(x-t)) -ts_max_time 0.5 -ts_dt 0.1")
    assert run.summary["errors"]["scalar_0"]["l1"] < 0.01 and "taken in parts" in run.stdout  # standing still gives 2


def test_still_gas_keeps_its_scalars(vetch):
    cells = vetch("-mesh_cells 16 -hydro 0 -init_density 1 -init_temperature 10 -init_velocity_x 1 -opacity_planck 1",
                  "-ts_max_time 1 -ts_dt 0.5 -scalars 1 -init_scalar_0 x").final
    assert (cells["scalar_0"] == cells["x"]).all()


def test_a_restart_adds_or_drops_scalars_only_when_allowed(vetch):
    wind = (*DIAGONAL_WIND, "-mesh_cells 16,16 -ts_max_steps 2")
    restart = ("-restart", vetch(*wind, "-scalars 1 -init_scalar_0 0.5").folder / "final.h5", "-ts_max_steps 4")
    assert "-scalars is 0, but" in vetch(*wind, *restart, status=2).stderr
    run = vetch(*wind, *restart, "-scalars 2 -init_scalar_1 0.125 -restart_allow_changes")
    assert (run.final["scalar_0"] == 0.5).all() and (run.final["scalar_1"] == 0.125).all()
    assert "the snapshot has no scalar_1" in run.stdout
    assert_accounted_for(run, "scalar_1")


def test_starting_from_a_snapshot_warns_that_its_scalars_stay_behind(vetch):
    box = "-radiation 0 -mesh_cells 16 -ts_max_steps 0"
    dyed = vetch(box, "-init_density 1 -init_pressure 1 -scalars 1 -init_scalar_0 x")
    assert "scalar_0" in " ".join(vetch(box, "-init_file", dyed.folder / "final.h5").summary["warnings"])


def test_a_scalar_that_overflows_ends_the_run(vetch):
    run = vetch(*DIAGONAL_WIND, "-mesh_cells 16,16 -ts_max_steps 1",
                "-scalars 1 -init_scalar_0 1.7e308*sign(x-0.5)", status=1)
    assert "a passive scalar is not finite" in run.stderr and np.isfinite(run.final["scalar_0"]).all()


@pytest.mark.parametrize("options, message", [
    ("-scalars 1 -init_scalar_1 1", "-init_scalar_1 is given, but -scalars is 1"),
    ("-scalars -1", '-scalars is "-1"'),
    ("-scalars 1 -init_scalar_0 'sqrt(x - 0.5)'", '-init_scalar_0 "sqrt(x - 0.5)" is'),
    ("-scalars 1 -init_scalar_0 1/(x>0.5) -dry_run", "it must be finite"),
    ("-refine_levels 1 -refine_lohner scalar_0", "-refine_lohner"),
])
def test_bad_scalars_are_refused_by_name(vetch, options, message):
    assert message in vetch(*DIAGONAL_WIND, "-mesh_cells 16,16 -ts_max_steps 1", options, status=2).stderr
