"""Runs that stop, fail and go on."""
import re
import signal
import time

import h5py
import numpy as np
import pytest
from ledgers import A_RAD, assert_sound, distance, warns_of_imbalance

# A clump shadows a moving source of light, on a mesh that follows the source.
SHADOW = ("-mesh_cells 16,16 -mesh_block 4 -mesh_upper 1e15 -refine_levels 1 -refine_gradient rad_emission",
          "-refine_gradient_threshold 0.5 -gas_mu 2.33 -init_density (x-6e14)^2+(y-5e14)^2<2e28?1e-16:1e-19",
          "-init_temperature 20 -opacity_planck 100 -opacity_rosseland 100*(T/20)^0.5 -ray_angles 12 -ray_interval 3",
          "-rad_emission 1e-14*exp(-((x-2e14)^2+(y-2e14-6e4*t)^2)/3e27) -output_interval 3e9")
SOD = "-mesh_cells 64 -radiation 0 -gas_mu 2.33 -init_density x<0.5?1:0.125 -init_pressure x<0.5?1:0.1"


def state(run):
    return {name: value for name, value in run.summary.items() if name not in ("seconds", "start_time")}


@pytest.fixture(scope="module")
def whole(module_vetch):
    run = module_vetch(*SHADOW, "-ts_max_steps 20")
    assert_sound(run)
    assert len(set(run.history["cells"][10:])) > 1
    return run


def test_restart_in_the_same_folder_is_bit_for_bit(vetch, whole):
    half = vetch(*SHADOW, "-ts_max_steps 10", folder="run")
    start = half.summary["time"]
    rest = vetch(*SHADOW, "-ts_max_steps 20 -restart run/final.h5", folder="run")
    for name in ("final.csv", "history.csv"):
        assert (rest.folder / name).read_bytes() == (whole.folder / name).read_bytes()
    assert state(rest) == state(whole) and rest.summary["start_time"] == start
    assert {path.name for path in rest.folder.iterdir()} == {path.name for path in whole.folder.iterdir()}


def test_any_snapshot_restarts_into_a_new_folder(vetch, whole):
    rest = vetch(*SHADOW, "-ts_max_steps 20 -restart", whole.folder / "snapshot_0001.h5")
    assert rest.summary["start_time"] == 3e9 and state(rest) == state(whole)
    assert np.array_equal(rest.final, whole.final)


def test_restart_on_other_ranks_agrees_to_the_solver_tolerance(vetch, whole):
    rest = vetch(*SHADOW, "-ts_max_steps 20 -restart", whole.folder / "snapshot_0001.h5", ranks=2)
    assert_sound(rest)
    for name in ("density", "temperature", "rad_energy"):
        assert distance(whole, rest, name) < 1e-6


def test_restart_from_an_earlier_snapshot_keeps_the_results_that_it_replaces(vetch):
    first = vetch(SOD, "-ts_max_time 0.1 -output_interval 0.025", folder="run")
    before = {path.name: path.read_bytes() for path in first.folder.iterdir()}
    again = vetch(SOD, "-ts_max_time 0.03 -restart run/snapshot_0001.h5", folder="run", ranks=2)
    assert again.summary["time"] == again.history["time"][-1] == 0.03 and "superseded_1" in again.stdout
    assert sorted(path.stem for path in again.folder.glob("*.h5")) == ["final", "snapshot_0000", "snapshot_0001"]
    kept = [*again.folder.glob("snapshot_*"), *again.folder.glob("superseded_1/*")]
    assert {path.name: path.read_bytes() for path in kept} == before
    last = vetch(SOD, "-ts_max_time 0.04 -restart run/final.h5", folder="run", csv=False)
    assert not (last.folder / "final.csv").exists() and not (last.folder / "superseded_2").exists()


def test_snapshot_from_elsewhere_does_not_claim_a_folder_of_the_same_name(vetch):
    (vetch.cwd / "theirs").mkdir()
    theirs = type(vetch)(vetch.cwd / "theirs")(SOD, "-ts_max_steps 1", folder="run")
    vetch(SOD, "-ts_max_steps 1", folder="run")
    restart = vetch(SOD, "-ts_max_steps 2 -restart", theirs.folder / "final.h5", folder="run", status=2)
    assert "-output_overwrite" in restart.stderr


def test_other_closure_sources_or_fixed_states_are_refused(vetch):
    (vetch.cwd / "stars.csv").write_text("x,luminosity\n0.25,1\n0.75,1\n")
    (vetch.cwd / "moved.csv").write_text("x,luminosity\n0.125,1\n0.875,1\n")
    lit = SOD + " -radiation 1 -sources_file stars.csv -bc_gas fixed -ts_max_steps 0"
    snapshot = vetch(lit).folder / "final.h5"
    for change in ("-rad_closure m1", "-sources_file moved.csv", "-init_density 2"):
        assert change.split()[0] in vetch(lit, change, "-restart", snapshot, status=2).stderr


def test_other_physics_is_refused_unless_asked_for(vetch):
    restart = [*SOD.split(), "-ts_max_steps", 4, "-restart", vetch(SOD, "-ts_max_steps 2").folder / "final.h5"]
    for change in ("-gas_mu 0.6", "-mesh_upper 2", "-bc_gas_xhi reflect", "-mesh_cells 32"):
        assert change.split()[0] in vetch(restart, change, status=2).stderr
    changed = vetch(restart, "-gas_mu 0.6 -mesh_upper 2 -restart_allow_changes")
    assert_sound(changed)
    assert "-gas_mu is 0.6" in changed.stdout


def test_earlier_results_are_replaced_only_when_told(vetch):
    (vetch.cwd / "run").mkdir()
    (vetch.cwd / "run/notes.txt").write_text("kept")
    vetch(SOD, "-ts_max_time 0.1 -output_interval 0.02", folder="run")
    before = (vetch.cwd / "run/final.h5").read_bytes()
    assert "-output_overwrite" in vetch(SOD, "-ts_max_steps 1", folder="run", status=2).stderr
    vetch(SOD, "-ts_max_steps 1 -output_overwrite -init_density -1", folder="run", status=2)
    assert (vetch.cwd / "run/final.h5").read_bytes() == before
    run = vetch(SOD, "-ts_max_steps 1 -output_overwrite", folder="run")
    assert sorted(path.name for path in run.folder.glob("*.h5")) == ["final.h5", "snapshot_0000.h5"]
    assert (run.folder / "notes.txt").exists()


@pytest.mark.parametrize("cause, ranks", [("SIGTERM", 1), ("SIGUSR1", 2), ("-wall_time", 1)])
def test_stopped_run_saves_a_state_that_continues(vetch, cause, ranks):
    limit = "-wall_time 0.2" if cause == "-wall_time" else ""
    process = vetch.start(SOD, "-bc_gas reflect -ts_max_time 1e9", limit, ranks=ranks)
    if cause != "-wall_time":
        while process.poll() is None and not (process.folder / "snapshot_0000.h5").exists():
            time.sleep(0.005)
        process.send_signal(getattr(signal, cause))
    stopped = vetch.finish(process)
    assert (stopped.summary["status"], stopped.summary["reason"]) == ("stopped", cause)
    end = f"-bc_gas reflect -ts_max_steps {stopped.summary['steps'] + 3}"
    assert np.array_equal(vetch(SOD, end, "-restart", stopped.folder / "final.h5").final, vetch(SOD, end).final)


def test_stopped_search_for_equilibrium_exits_cleanly_under_info(vetch):
    run = vetch("-mesh_cells 8 -init_density 1 -opacity_planck 1 -rad_emission 1 -steady -wall_time 1e-6 -info",
                status=1)
    assert "-wall_time" in run.summary["reason"]


def test_rejected_step_leaves_no_trace_in_the_rays_means(vetch):
    heating = ("-mesh_cells 8,8 -hydro 0 -init_density 1e-7 -init_temperature 100 -init_rad_energy 1e4*(1+x)",
               "-opacity_planck 1e3*T^2 -opacity_rosseland 1e7 -ts_dt 1e-6 -ts_max_steps 1")
    start = vetch(*heating, "-ts_max_steps 0")
    failed = vetch(*heating, "-ksp_max_it 0 -ksp_error_if_not_converged", status=1)
    with h5py.File(start.folder / "final.h5") as before, h5py.File(failed.folder / "final.h5") as after:
        for name in ("ray_energy", "ray_samples", "ray_emission"):
            np.testing.assert_array_equal(after[name], before[name])


def test_rejected_step_leaves_the_m1_tensor_that_it_began_with(vetch):
    """After one long step the tensor lags. Each later try moves it, and only then finds that the opacity is bad."""
    glow = ("-mesh_cells 8 -hydro 0 -init_density 1 -init_temperature 0 -init_rad_energy exp(-x) -opacity_planck 0",
            "-opacity_rosseland 1 -opacity_scattering t>1e-10?-0.5:0 -rad_closure m1 -rad_closure_passes 2")
    start = vetch(*glow, "-ts_dt 1e-10 -ts_max_steps 1")
    failed = vetch(*glow, "-ts_dt 1e-10 -ts_max_steps 2", status=1)
    with h5py.File(start.folder / "final.h5") as before, h5py.File(failed.folder / "final.h5") as after:
        np.testing.assert_array_equal(after["eddington_xx"], before["eddington_xx"])


def test_rejected_step_leaves_the_tensor_of_rays_that_keep_no_means(vetch):
    """The try's trace sees a lamp that the first did not."""
    lamp = ("-mesh_cells 8 -hydro 0 -init_density 1 -init_temperature 0 -opacity_planck 0 -opacity_rosseland 1",
            "-opacity_scattering t>0?-0.5:0 -rad_emission t>0&&x<0.3?1:0")
    failed = vetch(*lamp, "-ts_dt 1e-11 -ts_max_steps 1", status=1)
    assert failed.summary["nonlinear_iterations"] > 0
    with h5py.File(failed.folder / "final.h5") as after:
        np.testing.assert_array_equal(after["eddington_xx"], 1 / 3)


def test_step_beyond_the_stability_limit_is_taken_in_parts(vetch):
    stable, forced = vetch(SOD, "-ts_max_time 0.1"), vetch(SOD, "-ts_max_time 0.1 -ts_dt 0.05")
    assert_sound(forced)
    assert (forced.summary["steps"], forced.summary["rejected_steps"]) == (2, 2)
    finer = vetch(SOD, "-ts_max_time 0.1 -mesh_cells 128").final["density"].reshape(-1, 2).mean(axis=1)
    assert distance(stable, forced, "density") < np.abs(stable.final["density"] - finer).sum() / finer.sum() / 2


def test_uniform_gas_bears_steps_of_any_length(vetch):
    run = vetch("-mesh_cells 8,8 -mesh_block 4 -bc_gas reflect -init_density 1e-7 -opacity_planck 1e7 -pc_type asm",
                "-opacity_rosseland 1e7 -init_temperature 100 -init_rad_energy 0 -ts_dt 100 -ts_max_steps 5")
    assert_sound(run)
    assert run.final["rad_energy"] == pytest.approx(A_RAD * run.final["temperature"]**4, rel=1e-6, abs=0)


def test_fixed_step_is_divided_when_light_sets_resting_gas_in_motion(vetch):
    driven = ("-mesh_cells 32 -mesh_upper 1e16 -init_density 1e-20 -init_temperature 0 -opacity_rosseland 1e3",
              "-bc_gas_xlo reflect -bc_rad_xlo marshak -bc_rad_xlo_flux 1e4 -ts_max_time 5e9")
    stable, forced = vetch(*driven), vetch(*driven, "-ts_dt 5e9")
    assert_sound(forced)
    assert stable.final["density"].min() < 5e-21
    assert distance(stable, forced, "density") < 5 / 32**2  # they differ only in their steps, at second order


def test_steps_close_in_on_a_source_that_comes_on(vetch):
    run = vetch("-mesh_cells 8 -radiation 0 -init_density 1 -init_temperature 0 -gravity_potential t>1?1e8*x:0",
                "-ts_max_time 1.0001 -output_interval 0.5")
    assert run.summary["steps"] < 200  # of the 3e4 that it would take at the later limit
    assert run.history["mean_velocity_x"][-1] == pytest.approx(-1e8 * 1e-4, rel=1e-6)  # free fall since t = 1


def test_failed_solve_is_tried_again(vetch):
    heating = ("-mesh_cells 16 -hydro 0 -init_density 1e-7 -init_temperature 100 -init_rad_energy 1e4*(1+x)",
               "-opacity_planck 1e3*T^2 -opacity_rosseland 1e7 -bc_gas reflect -ts_dt 1e-6 -ts_max_steps 2")
    easy, hampered = vetch(*heating, "-rad_order 1"), vetch(*heating, "-snes_max_it 1")
    assert_sound(hampered)
    assert hampered.summary["rejected_steps"] > 0 and hampered.summary["time"] == 2e-6
    assert distance(easy, hampered, "temperature") < 1e-5


def test_zero_pivot_is_forgotten_by_the_next_try(vetch):
    """Until the gas absorbs, only the step's length keeps the matrix from being singular."""
    run = vetch("-options_file paper -rad_sweep linearized -mesh_cells 8 -hydro 0 -bc_gas reflect -init_density 1",
                "-init_temperature 100 -init_rad_energy 1+x -opacity_rosseland 1 -opacity_planck t>1.5e-3?10:0",
                "-ts_dt 1e-3 -ts_max_steps 4 -sub_pc_factor_zeropivot 1e-5 -sub_pc_factor_shift_type none -info :mat")
    assert_sound(run)
    assert 0 < run.summary["rejected_steps"] == run.output.count("Detected zero pivot") < 4
    assert run.final["rad_energy"] == pytest.approx(A_RAD * run.final["temperature"]**4, rel=1e-5)


def test_step_so_long_that_rounding_spoils_it_is_retried_and_warns(vetch):
    """Light crosses the box 3e13 times in a step."""
    run = vetch("-options_file paper -mesh_cells 8 -hydro 0 -bc_gas reflect -init_density 1e-12 -init_temperature 100",
                "-init_rad_energy 1 -opacity_planck 1 -opacity_rosseland 1 -ts_dt 1e3 -ts_max_steps 2")
    assert_sound(run, tolerance=1e-3)
    assert run.summary["rejected_steps"] > 1 and warns_of_imbalance(run)
    assert run.final["rad_energy"] == pytest.approx(A_RAD * run.final["temperature"]**4, rel=1e-5)


def test_hopeless_run_saves_its_last_good_state_and_says_why(vetch):
    run = vetch("-mesh_cells 16 -hydro 0 -init_density 1e-7 -init_temperature 100 -init_rad_energy x>0.9?1e5:0",
                "-opacity_planck 1e7 -opacity_rosseland 1e7*sqrt(200-T) -ts_dt 1e-12 -ts_max_steps 100",
                ranks=2, status=1)
    assert run.stderr.count("Error:") == 1 and "-opacity_rosseland" in run.stderr and "rho = 1e-07" in run.stderr
    assert run.summary["status"] == "failed" and run.summary["rejected_steps"] > 0
    assert 199 < run.final["temperature"].max() <= 200 and (run.folder / "final.h5").exists()


@pytest.mark.parametrize("options, cause, ranks", [
    ("-opacity_planck x>.9?1e305:1 -opacity_rosseland x>.9?1e305:1 -init_temperature 1e3*(1+x)", "double precision", 3),
    ("-radiation 0 -init_temperature 0 -ts_max_time 1e-3 -gravity_potential t>1e-5?1e60*x:0", "fastest", 1)],
    ids=["solver", "step"])
def test_failure_names_the_cell_its_state_and_a_cause(vetch, options, cause, ranks):
    run = vetch("-mesh_cells 8 -mesh_block 4 -init_density 2 -ts_max_steps 1000", options, ranks=ranks, status=1)
    assert run.stderr.count("Error:") == 1 and cause in run.stderr
    assert re.search(r"cell \d of block \d .* position \(0.*\n +density .*Likely cause", run.summary["reason"], re.S)


def test_error_inside_a_solver_leaves_the_state_before_the_step(vetch):
    warm = "-mesh_cells 16 -init_density 1e-7 -init_temperature 1e3*(1+x) -opacity_planck 1e7"
    run = vetch(warm, "-ts_max_steps 1 -ksp_max_it 0 -ksp_error_if_not_converged", status=1)
    assert run.summary["status"] == "failed" and run.summary["reason"]
    assert not run.final["velocity_x"].any()


def test_floors_show_in_the_ledgers(vetch):
    run = vetch("-mesh_cells 32 -init_density 1 -init_temperature 1e-8 -init_velocity_x x<0.5?-5:5 -opacity_planck 1",
                "-opacity_rosseland 1 -floor_density 0.1 -floor_temperature 9e-9 -ts_max_steps 20")
    assert_sound(run)
    assert run.summary["mass"]["floors"] > 0 and run.summary["energy"]["floors"] > 0
    assert run.final["density"].min() >= 0.1 and run.final["temperature"].min() >= 9e-9 * (1 - 1e-14)
