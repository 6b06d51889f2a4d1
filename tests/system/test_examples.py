"""Each example, run small, against the exact solution that it computes.

Targets and figures are those of docs/verification.md.
"""
import numpy as np
import pytest

from launch import ROOT
from ledgers import AU, L_SUN, assert_sound, total
from runner import read_csv
from verify.runs import read_figures

PAPER = "-options_file petsc-options/paper.opts"


def error(run, field="rad_energy", norm="l1"):
    return run.summary["errors"][field][norm]


def last_order(run, field="rad_energy"):
    return run.summary["convergence"][-1]["errors"][field]["order"]


def test_papers_method_smears_a_streaming_pulse_as_upwind_backward_euler_must(vetch):
    """At c dt = dx, space and time each add the diffusivity c dx / 2."""
    run = vetch("-mesh_cells 512 -pulse_mu 10 -ts_max_steps 128", PAPER, program="pulse")
    spread = 1 + 4 * 10**2 * 0.25 / 512
    assert run.final["rad_energy"].max() == pytest.approx(spread**-0.5, rel=2e-3)


@pytest.mark.parametrize("options", [
    "-pulse_regime streaming -pulse_mu 8 -ts_max_time 8e-12 -mesh_cells 128",
    "-pulse_regime strong -pulse_mu 0.8 -pulse_courant 20000 -mesh_cells 64",
    "-pulse_regime dynamic -pulse_mu 0.8 -pulse_courant 0.8 -ts_max_time 1e-5 -mesh_cells 128",
    "-pulse_regime strong -pulse_mu 0.8 -pulse_courant 20000 -mesh_cells 32,32 -refine_levels 1 -refine_where x>0&&y>0",
])
def test_pulses_converge_at_second_order(vetch, options):
    assert last_order(vetch(options, "-convergence_levels 2", program="pulse")) >= 1.8


def test_weak_diffusion_keeps_the_inertia_of_the_flux(vetch):
    run = vetch("-pulse_regime weak -mesh_cells 512 -pulse_mu 10 -ts_max_time 2e-11", program="pulse")
    assert read_figures(run.stdout)["two_moment_l1_error"] < error(run) / 2


def test_only_corrected_fluxes_diffuse_at_the_right_rate(vetch):
    """In cells of optical depth 1.6, the plain HLLE flux adds 1.35 times the true diffusivity."""
    problem = "-pulse_regime weak -mesh_cells 256 -pulse_mu 5 -ts_dt 1e-11"
    assert error(vetch(problem, program="pulse")) < 3e-4  # the target for diffusion
    assert error(vetch(problem, "-rad_flux hlle -rad_order 1 -rad_wave_speed uncorrected", program="pulse")) > 0.3


@pytest.mark.parametrize("courant", [1, 4])
def test_a_step_stays_positive_and_does_not_ring(vetch, courant):
    energy = vetch(f"-pulse_regime step -pulse_courant {courant}", program="pulse").final["rad_energy"]
    assert energy.min() >= 0
    assert np.abs(energy - np.roll(energy, 1)).sum() < 2.01


@pytest.mark.parametrize("density", ["1e-7", "1e-17", "1e-27"])
def test_coupling_follows_the_exact_history_to_equilibrium(vetch, density):
    run = vetch(f"-coupling_density {density} -mesh_cells 4 -ts_dt 3e-12", program="coupling")
    track = read_csv(run.folder / "track.csv")
    assert error(run, "temperature", "max") < 1e-10
    assert error(run, "rad_energy", "max") < 1e-10
    # Steps are at most a hundredth of the time so far. Second order leaves the square of that.
    assert track["temperature"] == pytest.approx(track["exact_temperature"], rel=1e-4)
    assert track["rad_temperature"] == pytest.approx(track["exact_rad_temperature"], rel=1e-4)


def test_marshak_wave_meets_su_and_olson(vetch):
    """Their diffusion equation differs from the two-moment equations by about 4e-4 here. The mesh may add as much."""
    assert error(vetch("-mesh_cells 128 -ts_dt 1e-11", program="marshak")) < 8e-4


def test_radiative_shock_holds_its_exact_profile(vetch):
    """The bounds are the targets of the full-size run."""
    run = vetch("-shock_steady -mesh_cells 160 -ts_max_time 5e-11", program="radiative-shock", ranks=2)
    assert error(run, "temperature") < 1e-3
    assert abs(read_figures(run.stdout)["spike_error"]) < 0.02


def test_advected_pulse_matches_the_one_at_rest(vetch):
    """The full-size run's errors are under 2e-6. Second order allows 16 times that on a quarter of its cells, and the
    bound three times more."""
    run = vetch("-mesh_cells 256 -ts_max_time 8e-6", program="advected-pulse", ranks=2)
    assert error(run, "temperature") < 1e-4
    assert error(run, "density") < 1e-4


def test_advected_pulse_converges_at_second_order(vetch):
    """The coarsest mesh has three cells in the pulse's width."""
    run = vetch("-mesh_cells 128 -ts_max_time 2e-6 -convergence_levels 3", program="advected-pulse")
    assert last_order(run, "temperature") == pytest.approx(2, abs=0.25)


@pytest.mark.parametrize("depth, ratio", [(1e-2, 1e-2), (1e4, 1)])
def test_sound_waves_follow_the_dispersion_relation(vetch, depth, ratio):
    """On 256 cells these modes' speeds are right to 0.005% and their damping to 0.025%. Second order allows 16 times
    that here."""
    run = vetch(f"-wave_depth {depth} -wave_pressure_ratio {ratio} -mesh_cells 64", program="sound-wave")
    figures = read_figures(run.stdout)
    assert abs(figures["speed_error"]) < 16 * 5e-5
    assert abs(figures["damping_error"]) < 16 * 2.5e-4


@pytest.mark.parametrize("path", sorted((ROOT / "examples/paper").glob("*.opts")), ids=lambda path: path.stem)
def test_papers_full_size_set_ups_pass_a_dry_run(vetch, path):
    program = path.read_text().partition("build/bin/")[2].partition(":")[0]
    run = vetch(["-options_file", path], PAPER, "-dry_run", program=program)
    assert "memory" in run.stdout.lower()
    assert not run.folder.exists()


def test_shell_follows_the_spherical_solution(vetch):
    """The errors grow with time, so this short run must be within the 0.5% of the long one."""
    figures = read_figures(vetch("-mesh_cells 12,12,12 -ray_angles 12 -ts_max_time 3e12", program="shell").stdout)
    assert figures["largest_radius_error"] < 0.005
    assert figures["largest_velocity_error"] < 0.005


def test_stars_heat_the_clump_and_a_mirror_changes_nothing(vetch):
    scene = "-shadow_source point -ts_max_steps 1 -rad_closure eddington"
    whole = vetch(scene, "-mesh_cells 24,24,24", program="shadows")
    half = vetch(scene, "-mesh_cells 24,24,12 -shadow_half", program="shadows")
    heating = [np.average(run.final["direct_heating"], weights=run.final["volume"]) for run in (whole, half)]
    assert heating[1] == pytest.approx(heating[0], rel=1e-9, abs=0)
    assert error(half, "direct_heating") == pytest.approx(error(whole, "direct_heating"), rel=1e-9)


def test_papers_method_gives_the_gas_the_starlight_that_it_absorbs(vetch):
    run = vetch("-shadow_source point -mesh_cells 8,8,8 -ts_max_steps 1", PAPER, program="shadows")
    assert_sound(run)
    absorbed = total(run, run.final["direct_heating"])
    assert 0 < absorbed < 2 * L_SUN
    assert run.summary["energy"]["sources"] == pytest.approx(absorbed * run.summary["time"], rel=1e-12)


@pytest.mark.parametrize("source, cells, centres, half_length, width", [
    ("spherical", "8,8,8", [(635, 0), (0, 635)], 0, 54), ("extended", "32,32,16", [(0, -1000)], 500, 27)])
def test_papers_method_takes_up_the_light_of_the_lamps(vetch, source, cells, centres, half_length, width):
    """A lamp is a Gaussian about a segment along x, cut off at five widths. Lengths are in AU."""
    run = vetch(f"-shadow_source {source} -mesh_cells {cells} -ts_max_steps 1", PAPER, program="shadows")
    assert_sound(run)
    x, y, z = (run.final[axis] / AU for axis in "xyz")
    squares = np.array([(abs(x - a) - half_length).clip(0)**2 + (y - b)**2 + z**2 for a, b in centres]) / width**2
    emission = 10 * L_SUN / (2 * np.pi * (width * AU)**2)**1.5 * np.sum(np.exp(-squares / 2) * (squares < 25), axis=0)
    assert run.summary["energy"]["sources"] == pytest.approx(total(run, emission) * run.summary["time"], rel=1e-12)


@pytest.mark.parametrize("closure", ["vet", "m1", "eddington"])
def test_dusty_atmosphere_lifts_off(vetch, closure):
    """Light that would lift half the weight is trapped in a layer of optical depth 3, where kappa goes as T^2. Steady
    diffusion then gives (T/T_*)^2 = sqrt(2) + 3 tau / 2, whose mean sets the Eddington ratio. The layer is only a few
    cells thick and the closures are not all Eddington's, so the bound is wide."""
    run = vetch("-options_file examples/dusty-wind.opts -mesh_cells 4,16 -mesh_block 4 -mesh_upper 1.6e16,6.4e16",
                f"-refine_levels 1 -ts_max_time 1e11 -rad_closure {closure}")
    last = run.history[-1]
    assert_sound(run)
    assert last["mean_rad_force_y"] / -last["mean_weight_y"] == pytest.approx((2**0.5 + 2.25) / 2, rel=0.2)
    assert last["mean_velocity_y"] > 5.4e4  # the speed of sound


@pytest.mark.parametrize("program, field, options", [
    ("marshak", "rad_energy", "-mesh_cells 8 -ts_dt 1.6e-10"),
    ("atmosphere", "temperature", "-mesh_cells 8"),
    ("sound-wave", "velocity_x", "-mesh_cells 8")])
def test_convergence_studies_find_second_order(vetch, program, field, options):
    """On finer meshes the Marshak wave's error nears the difference between its equations and Su and Olson's."""
    assert last_order(vetch(options, "-convergence_levels 3", program=program), field) == pytest.approx(2, abs=0.2)
