"""The vetch program's clock, results, refinement and convergence studies."""
import h5py
import numpy as np
import pytest
from ledgers import A_RAD, C, G, K_B, M_H, assert_sound, total

WAVE = "-radiation 0 -bc_gas periodic -init_density 2+sin(2*pi*x) -init_pressure 1 -init_velocity_x 1"
EXACT_WAVE = "-exact_density 2+sin(2*pi*(x-t))"


def test_results_have_the_documented_names_and_agree_with_each_other(vetch):
    (vetch.cwd / "star.csv").write_text("x,y,z,luminosity\n0.5,0.5,0,1e9\n")
    run = vetch("-mesh_cells 12,8 -mesh_upper 3,2 -init_density 1e-7 -init_temperature 300 -opacity_planck 1e7",
                "-opacity_rosseland 1e7 -sources_file star.csv -rad_emission 1e8*t/3e-9 -ts_dt 1e-9 -ts_max_steps 3")
    assert_sound(run)
    assert ",".join(run.final.dtype.names) == (
        "x,y,z,volume,level,density,velocity_x,velocity_y,velocity_z,pressure,temperature,rad_energy,rad_flux_x,"
        "rad_flux_y,rad_flux_z,eddington_xx,eddington_yy,eddington_zz,eddington_xy,eddington_xz,eddington_yz,"
        "direct_heating")
    summary, cells = run.summary, run.final
    assert (summary["steps"], summary["cells"], summary["cell_updates"], len(run.history)) == (3, 96, 288, 3)
    assert set(summary["seconds"]) == {"total", "hydro", "rays", "sources", "implicit", "regrid", "output"}
    assert summary["linear_iterations"] == run.history["linear_iterations"].sum() > 0
    kinetic = cells["density"] * (cells["velocity_x"]**2 + cells["velocity_y"]**2) / 2
    assert total(run, 1.5 * cells["pressure"] + kinetic + cells["rad_energy"]) == pytest.approx(
        summary["energy"]["final"], rel=1e-12)
    assert summary["energy"]["sources"] == pytest.approx(3e-9 * (6 * 1e8 / 2 + total(run, cells["direct_heating"])))
    assert run.stdout.rstrip().endswith("final.png") and "left" in run.stdout


@pytest.mark.parametrize("step", ["-cfl 0.8", "-ts_dt 0.00999"])
def test_steps_land_on_output_times_without_slivers(vetch, step):
    run = vetch("-mesh_cells 32", WAVE, step, "-ts_max_time 0.3 -output_interval 0.1")
    times = [h5py.File(path)["real scalars"][0][1] for path in sorted(run.folder.glob("snapshot_*.h5"))]
    assert times == [0, 0.1, 0.2, 0.3] and run.summary["time"] == 0.3
    assert run.history["dt"].min() > 0.45 * run.history["dt"].max()


def test_gas_held_still_takes_a_hundred_steps(vetch):
    run = vetch("-mesh_cells 8 -hydro 0 -init_density 1 -init_temperature 1e4 -rad_closure eddington -ts_max_time 3")
    assert (run.summary["steps"], run.summary["time"]) == (100, 3)


def test_first_step_heeds_light_that_has_yet_to_arrive(vetch):
    run = vetch("-mesh_cells 16 -mesh_upper 1e16 -init_density 1e-20 -init_temperature 1e-3 -opacity_rosseland 1e3",
                "-opacity_planck 0 -bc_rad_xlo marshak -bc_rad_xlo_flux 1e2 -ts_max_steps 1")
    assert 0 < run.final["velocity_x"].max() * run.summary["time"] < run.final["volume"][0]


def test_history_holds_the_means_of_a_falling_column(vetch):
    """Free fall in a uniform field is exact."""
    run = vetch("-mesh_cells 8,8 -radiation 0 -bc_gas periodic -bc_gas_ylo outflow -bc_gas_yhi outflow",
                "-init_density 3 -init_pressure 1e-6 -gravity_potential 2*y -ts_max_time 0.1")
    assert_sound(run)
    assert run.history["mean_weight_y"] == pytest.approx(-6, rel=1e-9)
    assert run.history["mean_velocity_y"] == pytest.approx(-2 * run.history["time"], rel=1e-9)


def test_dry_run_checks_and_writes_nothing(vetch):
    run = vetch("-mesh_cells 256,256,256", WAVE, "-ts_max_steps 1 -dry_run")
    assert "memory" in run.stdout and "16777216 cells" in run.stdout and not run.folder.exists()
    assert "-init_density" in vetch("-mesh_cells 256,256,256", WAVE, "-init_density 0.9-z -dry_run", status=2).stderr


def test_used_options_are_not_reported_as_unused(vetch):
    run = vetch("-mesh_cells 8 -init_density 1 -init_temperature 1e3*(1+x) -opacity_planck 1 -opacity_rosseland 1",
                "-ts_dt 1e-9 -ts_max_steps 1 -snes_rtol 1e-7 -ksp_max_it 99 -options_left -citations")
    assert "There are no unused options" in run.stdout and "Menon" in run.stdout


def test_option_that_proves_unknown_late_costs_no_results(vetch):
    """Nothing needs solving until the light comes on."""
    run = vetch("-mesh_cells 8 -hydro 0 -init_density 1 -init_temperature 0 -rad_emission t>3 -ts_dt 1 -ts_max_steps 5",
                "-pc_go_faster", status=2)
    assert "-pc_go_faster" in run.stderr and (run.summary["status"], run.summary["time"]) == ("failed", 3)
    assert not run.final["rad_energy"].any()


@pytest.mark.parametrize("cells", ["100", "97", "20,6", "12,10,4"])
def test_blocks_are_chosen_for_any_grid(vetch, cells):
    run = vetch("-mesh_cells", cells, WAVE, EXACT_WAVE, "-ts_max_time 0.05")
    assert run.summary["cells"] == np.prod([int(n) for n in cells.split(",")])
    exact = 2 + np.sin(2 * np.pi * (run.final["x"] - 0.05))
    error = np.abs(run.final["density"] - exact)
    assert run.summary["errors"]["density"] == pytest.approx(
        {"l1": error.sum() / exact.sum(), "max": error.max() / exact.max()})
    assert error.max() < 1 / int(cells.split(",")[0])**2  # second order


@pytest.mark.parametrize("options, ranks", [
    (EXACT_WAVE + " -ts_max_time 0.2", 1), ("-ts_dt 0.005 -ts_max_steps 40", 2)])
def test_convergence_study_finds_second_order(vetch, options, ranks):
    run = vetch("-mesh_cells 64", WAVE, options, "-convergence_levels 3", ranks=ranks)
    study = run.summary["convergence"]
    assert [level["cells"] for level in study] == [64, 128, 256] and run.summary["time"] == pytest.approx(0.2)
    assert study[-1]["errors"]["density"]["order"] > 1.8 and "order" in run.stdout


# ---- Refinement ----

def test_initial_state_is_evaluated_on_the_finest_cells(vetch):
    run = vetch("-mesh_cells 32,32", WAVE, "-refine_levels 4 -refine_where r<0.002 -ts_max_steps 0")
    assert run.final["level"].max() == 4 and run.final["level"].min() == 0
    assert run.final["density"] == pytest.approx(2 + np.sin(2 * np.pi * run.final["x"]), rel=1e-14)


@pytest.mark.parametrize("criterion", ["-refine_lohner density", "-refine_gradient density,pressure",
                                       "-refine_where abs(x-0.2-t)<0.02"])
def test_refinement_follows_a_moving_feature(vetch, criterion):
    run = vetch("-mesh_cells 64 -radiation 0 -init_density x<0.2?4:1 -init_pressure 0.1 -init_velocity_x 1",
                "-refine_levels 2 -ts_max_time 0.5", criterion)
    assert_sound(run)
    offset = np.abs(run.final["x"] - 0.7)
    assert (run.final["level"][offset < 0.005] == 2).all() and not run.final["level"][offset > 0.35].any()


def test_jeans_length_is_resolved_and_no_more(vetch):
    run = vetch("-mesh_cells 64 -mesh_upper 10*pc -radiation 0 -gas_eos isothermal -gas_sound_speed 2e4",
                "-init_density 1e-23+1e-20*exp(-(x/pc)^2) -refine_levels 5 -refine_jeans 16 -ts_max_steps 2")
    resolution = np.sqrt(np.pi * 2e4**2 / (G * run.final["density"])) / run.final["volume"]
    assert 16 <= resolution.min() < 32 and run.final["level"].min() == 0


def test_tails_of_a_source_are_not_refined(vetch):
    run = vetch("-mesh_cells 128 -init_density 1 -init_temperature 1 -rad_emission exp(-(x/0.02)^2)",
                "-refine_levels 2 -refine_gradient rad_emission,velocity_y -ts_max_steps 0")
    assert run.final["level"].max() == 2 and not run.final["level"][run.final["x"] > 0.3].any()


# ---- Light ----

def test_thin_dust_finds_its_equilibrium_temperature(vetch):
    (vetch.cwd / "star.csv").write_text("x,y,z,luminosity\n0,0,0,4e33\n")
    run = vetch("-mesh_cells 16,16,16 -mesh_lower -1e15 -mesh_upper 1e15 -init_density 1e-21 -init_temperature 5",
                "-opacity_planck 2 -opacity_rosseland 2 -opacity_direct 50 -sources_file star.csv -ray_angles 12",
                "-ray_average 2 -steady")
    radius = np.sqrt(run.final["x"]**2 + run.final["y"]**2 + run.final["z"]**2)
    exact = (50 * 4e33 / (4 * np.pi * radius**2) / (2 * A_RAD * C))**0.25
    assert (run.summary["time"], run.summary["steps"]) == (0, 0)
    assert np.abs(run.final["temperature"] / exact - 1)[radius > 5e14].mean() < 0.003  # the manual gives 0.17%


def test_steady_state_of_a_closed_box_keeps_its_energy(vetch):
    run = vetch("-mesh_cells 16 -bc_gas reflect -init_density 1e-12 -init_temperature 1e3*(1+x) -init_rad_energy 0",
                "-opacity_planck 1e12 -opacity_rosseland 1e12 -steady")
    temperature, capacity = run.final["temperature"], 1.5e-12 * K_B / M_H
    assert capacity * temperature + A_RAD * temperature**4 == pytest.approx(capacity * 1.5e3, rel=1e-5)


def test_more_passes_bring_one_step_closer_to_the_steady_tensor(vetch):
    slab = ("-mesh_cells 64 -hydro 0 -init_density 1e-15 -init_temperature 0 -opacity_scattering 4e15",
            "-bc_rad_xlo marshak -bc_rad_xlo_flux 1e10")
    steady = vetch(*slab, "-steady -steady_tolerance 1e-6").final["eddington_xx"]
    once, often = (vetch(*slab, f"-ts_dt 1 -ts_max_steps 1 -rad_closure_passes {passes}") for passes in (1, 6))
    assert_sound(often)
    assert np.abs(often.final["eddington_xx"] - steady).max() < 0.03 * np.abs(once.final["eddington_xx"] - steady).max()
