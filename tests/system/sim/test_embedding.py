"""The examples that use Vetch as a library."""
import re

import numpy as np
import pytest
from ledgers import A_RAD, C, assert_sound, distance


def read_number(run, label):
    return float(run.stdout.split(label)[1].split()[0])


def test_minimal_program_yields_to_the_users_options(vetch):
    run = vetch("-mesh_cells 16,16 -init_pressure 1e4 -ts_max_steps 2", program="minimal")
    assert_sound(run)
    assert run.summary["cells"] == 256 and run.final["pressure"] == pytest.approx(1e4, rel=0.1)


def test_host_reads_back_heating_and_force_on_a_part_of_its_ranks(vetch):
    run = vetch("-vetch_snes_rtol 1e-9 -options_left", program="host-code", ranks=3, folder=False, csv=False)
    assert read_number(run, "thermal energy:") == pytest.approx(1, abs=1e-3)
    # The cloud sends most of the light back. Diffuse light pushes by 2/3 F/c as it arrives, and again as it returns.
    assert 2 / 3 < read_number(run, "F/c:") < 4 / 3
    assert not run.folder.exists()


def test_own_opacity_law_gives_the_exact_slab(vetch):
    study = vetch("-mesh_cells 64 -convergence_levels 2", program="own-opacity").summary["convergence"]
    error = study[1]["errors"]["temperature"]
    assert error["l1"] < 1 / 128**2 and error["order"] == pytest.approx(2, abs=0.2)


def test_own_preconditioner_is_used_and_changes_nothing(vetch):
    own = vetch(program="own-preconditioner")
    default = vetch("-mesh_cells 128 -hydro 0 -init_density 1e-7 -init_temperature 300 -opacity_planck 1e8",
                    "-opacity_rosseland 1e8 -ts_dt 1e-10 -ts_max_steps 10 -bc_rad_xlo marshak -bc_rad_xlo_flux 1e13")
    factorizations, applications = map(int, re.search(r"(\d+) factorisations served (\d+)", own.stdout).groups())
    assert factorizations == 10 and applications >= own.summary["linear_iterations"] > 10
    assert distance(default, own, "rad_energy") < 1e-6  # the solver's tolerance


def test_steady_search_needs_no_temperature_and_can_be_stopped_and_resumed(vetch):
    slab = ("-steady -mesh_cells 32 -init_density 1 -opacity_planck 1 -opacity_rosseland 1 -rad_closure eddington",
            "-bc_rad marshak -bc_rad_xlo_flux 1e3 -bc_rad_xhi_flux 1e3")
    stopped = vetch(*slab, "-wall_time 1e-6", status=1)
    assert "-wall_time stopped the search" in stopped.stderr
    resumed = vetch(*slab, "-restart", stopped.folder / "final.h5")
    assert resumed.final["temperature"] == pytest.approx((4e3 / (A_RAD * C))**0.25, rel=1e-4)
    assert "-init_temperature" in vetch(*slab[:1], "-bc_gas reflect", status=2).stderr


@pytest.mark.parametrize("closure", ["vet", "m1"])
def test_steady_search_finds_deep_dust_from_a_poor_guess(vetch, closure):
    """Inside, (c/3) d(a T^4)/dx = -rho kappa F. With kappa = T^2 that makes T^2 fall linearly."""
    run = vetch("-steady -mesh_cells 64 -init_density 1 -opacity_planck T^2 -opacity_rosseland T^2",
                f"-bc_rad_xlo flux -bc_rad_xlo_flux 100 -rad_closure {closure}")
    slope = np.gradient(run.final["temperature"]**2, run.final["x"])
    assert slope[4:48] == pytest.approx(-1.5 * 100 / (A_RAD * C), rel=1e-4)  # the default -steady_tolerance


def test_image_of_a_glowing_ball_has_the_exact_centre_and_a_dark_sky(vetch):
    run = vetch("-mesh_cells 24,24,24 -mesh_lower -1 -init_density 1 -init_temperature 100 -rad_closure eddington",
                "-opacity_planck r<0.5 -opacity_rosseland r<0.5 -ts_max_steps 0 -output_image 1,2,3")
    image = np.genfromtxt(run.folder / "image.csv", delimiter=",", names=True)
    offset = np.hypot(image["right"], image["up"])
    exact = C * A_RAD * 1e8 / (4 * np.pi) * -np.expm1(-2 * np.sqrt(np.maximum(0.25 - offset**2, 0)))
    assert image["intensity"][offset < 0.3].sum() == pytest.approx(exact[offset < 0.3].sum(), rel=0.02)
    assert image["intensity"][offset > 0.9].max() < 0.01 * exact.max() and (run.folder / "image.png").exists()
