"""Hydro, rays and the implicit stage together, on a mesh that keeps changing."""
import numpy as np
import pytest
from ledgers import A_RAD, C, assert_sound, distance, total

# A hot, dense blob whose radiation and gas pressures are alike crosses a box that is a few optical depths wide.
BLOB = ("-mesh_cells 16,16 -mesh_block 4 -mesh_upper 1e9 -refine_levels 2 -refine_gradient density",
        "-init_density 1e-7*(1+4*exp(-((x-3e8)^2+(y-4e8)^2)/1e16)) -init_velocity_x 5e6 -init_velocity_y 2e6",
        "-init_temperature 1e5*(1+exp(-((x-3e8)^2+(y-4e8)^2)/1e16)/2) -opacity_planck 0.02*(T/1e5)",
        "-opacity_rosseland 0.05 -ray_angles 12")
TIGHT = "-bc_gas reflect -ts_max_steps 6 -snes_rtol 1e-10"


def test_closed_box_keeps_its_mass_and_energy(vetch):
    run = vetch(*BLOB, "-bc_gas reflect -ts_max_steps 25")
    assert_sound(run)
    assert len(set(run.history["cells"])) > 2
    for name in ("mass", "energy"):
        assert run.summary[name]["final"] == pytest.approx(run.summary[name]["initial"], rel=1e-13)  # rounding
        assert run.summary[name]["floors"] == 0


def momentum_error(vetch, *options):
    """The larger relative change of the two components of a periodic box's momentum, and the run."""
    start, end = (vetch(*BLOB, "-bc_gas periodic", *options, stop) for stop in ("-ts_max_steps 0", ""))
    before, after = (np.array([total(run, run.final["density"] * run.final[f"velocity_{axis}"]
                                     + run.final[f"rad_flux_{axis}"] / C**2) for axis in "xy"]) for run in (start, end))
    return abs(after / before - 1).max(), end


def test_periodic_box_keeps_its_momentum_with_the_ap_flux(vetch):
    error, run = momentum_error(vetch, "-rad_flux ap -ts_max_steps 25")
    assert len(set(run.history["cells"])) > 2
    assert error < 1e-13  # rounding


def test_periodic_box_keeps_its_momentum_to_truncation_error_with_the_balanced_flux(vetch):
    (coarse, _), (fine, run) = (momentum_error(vetch, f"-mesh_cells {cells},{cells} -refine_levels 1 -ts_max_time 4")
                                for cells in (8, 32))
    assert run.history["balanced"].all() and set(run.final["level"]) == {0, 1}
    # The order is 1.7, and not yet 2, since the blob is less than a base cell wide on the coarser mesh.
    assert np.log(coarse / fine) / np.log(4) > 1.5 and coarse < 1e-4


@pytest.mark.parametrize("options", [
    "-mesh_cells 16 -bc_gas reflect -ray_angles 768 -ts_dt 300",
    "-mesh_cells 8,8 -bc_gas periodic -ray_angles 108 -ray_seed 5",
    "-mesh_cells 8,8 -bc_gas fixed -bc_rad fixed -ray_angles 192 -ray_seed 6 -ts_dt 100",
    "-mesh_cells 8,4,4 -bc_rad outflow -bc_rad_xlo marshak -bc_rad_xlo_flux c*a_rad*1e20/4 -ray_angles 12"],
    ids=["mirrors", "periodic", "fixed", "marshak"])
def test_uniform_equilibrium_stays_put_and_isotropic(vetch, options):
    run = vetch("-mesh_block 4 -mesh_upper 1e9 -refine_levels 1 -refine_where r<3e8 -init_density 1e-7",
                "-init_temperature 1e5 -opacity_planck 0.02 -opacity_rosseland 0.05 -ts_max_steps 4", options)
    cells = run.final
    assert set(cells["level"]) == {0, 1}
    assert cells["temperature"] == pytest.approx(1e5, rel=1e-10)
    assert cells["rad_energy"] == pytest.approx(A_RAD * 1e20, rel=1e-10)
    assert cells["velocity_x"] == pytest.approx(0, abs=1e-10 * np.sqrt(cells["pressure"][0] / 1e-7))
    for name in ("xx", "yy", "zz", "xy", "xz", "yz"):
        assert cells[f"eddington_{name}"] == pytest.approx((name[0] == name[1]) / 3, abs=1e-6)


@pytest.fixture(scope="module")
def reference(module_vetch):
    return module_vetch(*BLOB, TIGHT)


@pytest.mark.parametrize("preset, ranks", [
    ("picard", 1), ("anderson", 1), ("jfnk", 1), ("newton", 1), ("", 2), ("", 3)])
def test_solvers_and_rank_counts_agree(vetch, reference, preset, ranks):
    run = vetch(f"-options_file petsc-options/{preset}.opts" if preset else "", *BLOB, TIGHT, ranks=ranks)
    assert run.summary["rejected_steps"] == 0
    for name in ("x", "y", "level"):
        assert np.array_equal(run.final[name], reference.final[name])
    for name in ("density", "velocity_x", "temperature", "rad_energy", "eddington_xx"):
        assert distance(reference, run, name) < 100 * 1e-10  # as far as a solve may be out of balance
