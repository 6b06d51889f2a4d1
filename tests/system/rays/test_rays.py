"""Whole runs with the VET closure against exact solutions of the transfer equation.

The figures beside the bounds are those of docs/verification.md.
"""
import numpy as np
import pytest
from ledgers import AU, C, L_SUN, assert_sound, total

from verify.cases.shadows import shadow_lag
from verify.runs import read_figures

OCTANT = "-mesh_lower 0 -bc_rad_xlo reflect -bc_rad_ylo reflect -bc_rad_zlo reflect"


def energy_error(run):
    return run.summary["errors"]["rad_energy"]["l1"]


@pytest.mark.parametrize("options", [
    "-mesh_cells 32 -bc_gas reflect -ray_angles 12",
    "-mesh_cells 16,16 -bc_gas periodic -ray_angles 192",
    "-mesh_cells 16,16 -bc_rad outflow",
    "-mesh_cells 16,8,8 -bc_gas reflect -bc_rad fixed -ray_seed 5"])
def test_uniform_equilibrium_stays_put(vetch, options):
    cells = vetch(options, "-mesh_block 4 -refine_levels 1 -refine_where x<0.2 -init_density 1e-6",
                  "-init_temperature 1e5 -opacity_planck 1e6*exp(-20*x) -opacity_rosseland 1e6*exp(-20*x)",
                  "-ts_max_steps 3", ranks=2).final
    np.testing.assert_allclose(cells["temperature"], 1e5, rtol=1e-9)
    np.testing.assert_allclose(cells["rad_energy"], 7.565733e5, rtol=1e-9)
    np.testing.assert_allclose(cells["velocity_x"], 0, atol=1e-2)  # sound moves at 4e6 cm/s
    for component in ("xx", "yy", "zz", "xy", "xz", "yz"):
        np.testing.assert_allclose(cells[f"eddington_{component}"], (len(set(component)) == 1) / 3, atol=1e-6)


def test_steady_shadow_matches_direct_integration(vetch):
    """This is the run for which the README gives 3.7%. The umbra should get under 1% of the unshaded light, and the
    manual admits 1.5%."""
    run = vetch("-shadow_cold -mesh_cells 48,48,48 -ray_angles 192 -ts_max_steps 16 -snes_rtol 1e-3",
                program="shadows", csv=False)
    figures = read_figures(run.output)
    assert figures["lit_l1_error"] < 0.04
    assert figures["light_in_umbra"] < 0.016
    assert figures["least_energy"] > 0


def test_grey_atmosphere_follows_hopf(vetch):
    figures = read_figures(vetch(program="atmosphere").output)
    assert figures["worst_temperature_error"] < 5e-4  # 0.04%
    assert figures["surface_eddington_factor"] == pytest.approx(0.41018, rel=1e-3)  # 0.08%


@pytest.mark.parametrize("depth", [100, 1e4])
def test_scattering_slab_needs_few_traces_at_any_depth(vetch, depth):
    run = vetch(f"-atmosphere_albedo 0.999 -atmosphere_depth {depth} -ts_max_steps 6", program="atmosphere")
    figures = read_figures(run.output)
    assert figures["surface_source_over_root_epsilon"] == pytest.approx(1, abs=0.008)  # 0.66%
    assert figures["worst_energy_error"] < 0.002  # 0.16%


def test_glowing_sphere(vetch):
    run = vetch("-sphere_depth 0.1 -mesh_cells 24,24,24 -ray_angles 48", OCTANT, program="sphere", csv=False)
    assert energy_error(run) < 0.012  # 0.6%, with four times the angles


def test_beams_cross_where_m1_merges_them(vetch):
    beams = "-options_file examples/beams.opts -ts_dt 5e-12"
    assert energy_error(vetch(beams, csv=False)) < 0.01  # 0.53%, with shorter steps
    assert energy_error(vetch(beams, "-rad_closure m1", csv=False)) > 0.9  # 95%


def test_mirrored_octant_matches_full_box(vetch):
    common = "-sphere_depth 3 -ray_angles 48 -mesh_block 4 -ts_max_steps 2 -snes_rtol 1e-10"
    whole = vetch(common, "-mesh_cells 16,16,16 -ray_mirror", program="sphere").final
    octant = vetch(common, "-mesh_cells 8,8,8", OCTANT, program="sphere", ranks=2).final
    whole = whole[(whole["x"] > 0) & (whole["y"] > 0) & (whole["z"] > 0)]
    whole, octant = (np.sort(cells, order=["x", "y", "z"]) for cells in (whole, octant))
    np.testing.assert_allclose(octant["rad_energy"], whole["rad_energy"], rtol=1e-6)


def test_shadow_example_holds_the_light_of_its_lamps(vetch):
    run = vetch("-options_file examples/shadow.opts -mesh_cells 16,16,16 -mesh_block 4 -ts_max_steps 2", ranks=2)
    assert_sound(run)
    assert set(run.final["level"]) == {0, 1}
    place = np.array([run.final[axis] / AU for axis in "xyz"]).T
    squares = np.array([np.sum((place - lamp)**2, axis=1) for lamp in ((635, 0, 0), (0, 635, 0))]) / 54**2
    luminosity = 10 * L_SUN / (2 * np.pi * (54 * AU)**2)**1.5 * total(run, np.exp(-squares / 2).sum(axis=0))
    assert run.summary["energy"]["sources"] == pytest.approx(luminosity * run.summary["time"], rel=1e-12)
    assert squares[:, run.final["rad_energy"].argmax()].min() < 1.5**2  # the brightest cell is in a lamp


def test_m1_tensor_does_not_swing_in_long_steps_and_restarts_exactly(vetch):
    glow = ("-mesh_cells 16,16 -mesh_lower -1 -hydro 0 -init_density 1 -init_temperature 1 -rad_closure m1",
            "-opacity_planck 1 -opacity_rosseland 1 -rad_emission 1e6*exp(-r^2/0.1) -ts_dt 1e-8")
    before, last = (vetch(*glow, f"-ts_max_steps {steps}") for steps in (59, 60))
    # A swing moves cells by more than their whole energy. The flicker that is left depends on the processor's rounding.
    change = np.abs(last.final["rad_energy"] / before.final["rad_energy"] - 1)
    assert change.mean() < 0.03 and change.max() < 0.2
    resumed = vetch(*glow, "-ts_max_steps 60 -restart", before.folder / "final.h5")
    assert np.array_equal(resumed.final, last.final)


def test_m1_tensor_does_not_swing_when_light_crosses_a_few_cells_of_a_large_box(vetch):
    glow = ("-mesh_cells 48,48 -mesh_lower -1 -hydro 0 -init_density 1 -init_temperature 1 -rad_closure m1",
            f"-opacity_planck 1 -opacity_rosseland 1 -rad_emission 1e6*exp(-r^2/0.1) -ts_dt {4.5 / 24 / C}")
    before = vetch(*glow, "-ts_max_steps 63")
    last = vetch(*glow, "-ts_max_steps 64 -restart", before.folder / "final.h5")
    change = np.abs(last.final["rad_energy"] / before.final["rad_energy"] - 1)
    assert change.mean() < 0.1 and change.max() < 1  # docs/method/rays.md admits a flicker of 8% on average


def test_m1_pulse_does_not_depend_on_the_width_of_the_box(vetch):
    pulse = ("-hydro 0 -init_density 1 -init_temperature 0 -opacity_planck 0 -opacity_rosseland 0 -bc_gas periodic",
             f"-rad_closure m1 -init_rad_energy 1e-3+exp(-(x-0.5)^2/0.01) -ts_dt {3 / 64 / C} -ts_max_steps 8",
             "-mesh_block 4 -snes_rtol 1e-10")
    narrow, wide = (np.sort(vetch(*pulse, f"-mesh_cells 64,{rows} -mesh_upper 1,{rows / 64}").final, order=["y", "x"])
                    for rows in (4, 64))
    np.testing.assert_allclose(narrow["rad_energy"], wide["rad_energy"][:len(narrow)], rtol=1e-6)


def test_moving_shadow_lags_only_when_traces_are_skipped(vetch):
    scene = "-options_file examples/moving-shadow.opts -mesh_cells 48,48 -ts_max_steps 16"
    assert abs(shadow_lag(vetch(scene).final, 16)) < 2
    assert shadow_lag(vetch(scene, "-ray_interval 8").final, 16) == pytest.approx(7, abs=2)
