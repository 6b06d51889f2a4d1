"""Inputs of the kinds that break radiation codes."""
import numpy as np
import pytest
from ledgers import A_RAD, C, K_B, M_H, assert_sound, distance, total, warns_of_imbalance
from scipy.optimize import brentq
from scipy.special import expn


@pytest.mark.parametrize("dt", [1e-6, 1e-2, 1e2])
@pytest.mark.parametrize("preset", ["picard", "anderson", "jfnk", "newton", "second-order", "paper"])
def test_very_stiff_coupling_reaches_equilibrium_in_one_step(vetch, preset, dt):
    cells = "8" if preset == "paper" else "8,8"  # in 2D its energy correction magnifies the errors of GMRES
    run = vetch(f"-options_file petsc-options/{preset}.opts -mesh_cells {cells} -bc_gas reflect",
                "-opacity_planck 1e7 -opacity_rosseland 1e7 -init_temperature 100 -init_rad_energy a_rad*3.16^4",
                f"-ts_dt {dt} -ts_max_steps 1 -mesh_block 4 -init_density 1e-7")
    if preset == "paper":
        # Its sweeps stop once they change little. The longer the step, the more energy the gas then has to make up.
        assert_sound(run, tolerance=1e-2 if dt > 1e-6 else 1e-6)
        assert warns_of_imbalance(run) == (run.summary["imbalance"] > 100 * 1e-3)
        assert warns_of_imbalance(run) or dt < 1e2
    else:
        assert_sound(run)
        assert not warns_of_imbalance(run)
    assert run.summary["rejected_steps"] == 0
    capacity = 1.5 * 1e-7 * K_B / M_H
    balanced = brentq(lambda T: capacity * (T - 100) + A_RAD * (T**4 - 3.16**4), 1, 100, xtol=1e-14)
    # An L-stable step leaves a few times 1 / (c rho kappa dt) of the way to go.
    assert run.final["rad_energy"] == pytest.approx(A_RAD * balanced**4, rel=10 / (C * dt) + 1e-5, abs=0)
    assert run.final["temperature"] == pytest.approx(balanced, rel=2.5e-7)  # T^4 to the solver's tolerance
    assert run.final["temperature"].mean() == pytest.approx(balanced, rel=1e-10)  # by conservation


def test_transparent_gas_keeps_its_temperature(vetch):
    run = vetch("-mesh_cells 32 -hydro 0 -init_density 1e-7 -init_temperature 50 -init_rad_energy 1",
                "-opacity_planck x<0.5?0:40/rho -opacity_rosseland x<0.5?0:40/rho -ts_dt 1e-11 -ts_max_steps 10")
    assert_sound(run)
    clear = run.final["x"] < 0.5
    assert run.final["temperature"][clear] == pytest.approx(50, rel=1e-11)  # GMRES magnifies rounding
    assert run.final["temperature"][~clear].min() > 50.001


def test_no_light_at_all_stays_dark_and_isotropic(vetch):
    run = vetch("-mesh_cells 8,8 -init_density 1 -init_temperature 0 -opacity_planck 1 -opacity_rosseland 1",
                "-ts_dt 1e-9 -ts_max_steps 3")
    assert_sound(run)
    for name in ("temperature", "rad_energy", "rad_flux_x", "velocity_y", "eddington_xy"):
        assert not run.final[name].any()
    assert run.final["eddington_xx"] == pytest.approx(1 / 3, rel=1e-6)


def test_pulse_at_rest_has_no_sawtooth(vetch):
    temperature = "(1e7*(1+exp(-x^2/(2*24^2))))"
    density = f"1.2*1e7/{temperature}+a_rad*2.33*m_H/(3*k_B)*(1e28/{temperature}-{temperature}^3)"
    run = vetch("-mesh_cells 64 -mesh_lower -512 -mesh_upper 512 -bc_gas periodic -gas_mu 2.33 -ts_max_time 4.8e-5",
                f"-init_temperature {temperature} -init_density {density} -opacity_planck 100 -opacity_rosseland 100")
    assert_sound(run)
    velocity = run.final["velocity_x"]
    spectrum = np.abs(np.fft.rfft(velocity))
    assert spectrum[-3:].max() < 1e-3 * spectrum.max()  # the pulse is smooth, so its spectrum falls off steeply
    slope = np.diff(velocity)
    slope[np.abs(slope) < 0.01 * np.abs(velocity).max()] = 0
    turns = slope[1:] * slope[:-1] < 0
    assert not (turns[1:] & turns[:-1]).any()  # no peak stands beside a trough


def test_cold_gas_survives_being_driven_hard(vetch):
    """The gas scatters, with an optical depth of 0.1. The flux inside is the light that passes straight through, and
    half of the rest. The mean speed reaches some ninety times that of sound, and the gas must not notice."""
    run = vetch("-mesh_cells 64 -mesh_upper 1e16 -init_density 1e-20 -init_temperature 10 -opacity_rosseland 1e3",
                "-opacity_planck 0 -bc_rad_xlo marshak -bc_rad_xlo_flux 1e4 -ts_max_steps 100")
    assert_sound(run)
    speed = 1e3 * 1e4 * (1 + 2 * expn(3, 0.1)) / 2 / C * run.summary["time"]
    assert run.history["mean_velocity_x"][-1] == pytest.approx(speed, rel=0.005)
    assert speed > 50 * np.sqrt(K_B * 10 / M_H)
    assert run.final["temperature"] == pytest.approx(10, rel=1e-3)


@pytest.mark.parametrize("ratio, warnings", [(0.9, 0), (1.1, 1), (1e4, 1)])
def test_radiation_that_outweighs_the_gas_is_reported_and_the_run_goes_on(vetch, ratio, warnings):
    """The ratio is E_r over rho c^2. Beyond 1 the equations do not hold, and further steps would drive the gas faster
    than light. They still conserve the momentum of gas and light."""
    energy = A_RAD * 1e12
    density, flux = energy / (ratio * C**2), 0.01 * C * energy
    run = vetch(f"-mesh_cells 16 -bc_gas periodic -init_density {density} -init_temperature 1e3 -ts_max_steps 1",
                f"-opacity_planck 1/rho -opacity_rosseland 1/rho -init_rad_flux_x {flux}")
    assert_sound(run)
    assert run.output.count("exceeds rho c^2") == warnings
    assert run.final["velocity_x"].min() > 0
    assert total(run, C**2 * density * run.final["velocity_x"] + run.final["rad_flux_x"]) == pytest.approx(flux, 1e-12)


@pytest.mark.parametrize("opacity", [0, 4e4])
def test_faint_background_stays_positive_at_a_level_jump(vetch, opacity):
    run = vetch("-mesh_cells 80 -mesh_block 4 -mesh_lower -0.5 -mesh_upper 0.5 -refine_levels 1 -refine_where x>0.05",
                "-hydro 0 -bc_gas reflect -init_density 1 -init_temperature 0 -init_rad_energy exp(-400*x^2)+1e-20",
                f"-opacity_planck 0 -opacity_rosseland {opacity} -ts_dt {1e-9 if opacity else 2e-13} -ts_max_steps 30")
    assert_sound(run)
    assert run.final["x"][run.final["level"] == 1].min() == pytest.approx(0.05, abs=0.01)
    assert run.final["rad_energy"].min() > 0
    assert total(run, run.final["rad_energy"]) == pytest.approx(run.summary["energy"]["initial"], rel=1e-12)


def test_first_step_after_refining_on_restart_is_stable(vetch):
    sod = "-mesh_cells 32 -radiation 0 -gas_gamma 1.4 -init_density x<0.5?1:0.125 -init_pressure x<0.5?1:0.1"
    coarse = vetch(sod, "-ts_max_steps 5")
    fine = vetch(sod, "-ts_max_steps 6 -refine_levels 3 -refine_gradient density -refine_gradient_threshold 0.01",
                 "-restart", coarse.folder / "final.h5")
    assert_sound(fine)
    assert fine.final["level"].max() == 3
    speed = np.abs(fine.final["velocity_x"]) + np.sqrt(1.4 * fine.final["pressure"] / fine.final["density"])
    courant = (fine.history["dt"][0] * speed / fine.final["volume"]).max()
    assert courant == pytest.approx(0.8, rel=0.05)  # the default -cfl; the speeds are those after the step


@pytest.mark.parametrize("opacity", [1e-6, 40])
def test_gain_equals_the_flux_through_the_face(vetch, opacity):
    run = vetch("-mesh_cells 32 -hydro 0 -init_density 1 -init_temperature 0 -gas_eos cubic -gas_cubic_alpha 4*a_rad",
                f"-opacity_planck {opacity} -opacity_rosseland {opacity} -bc_rad_xhi reflect -bc_rad_xlo flux",
                "-bc_rad_xlo_flux 7.494e9 -ts_dt 1e-12 -ts_max_steps 20")
    assert_sound(run)
    assert run.summary["energy"]["final"] == pytest.approx(7.494e9 * 2e-11, rel=1e-10)


def test_radiative_blast_keeps_its_energy_and_its_symmetry(vetch):
    """Radiation holds 1e4 times the hot gas's energy, and stays far from the faces."""
    run = vetch("-mesh_cells 64,64 -mesh_lower -5e13 -mesh_upper 5e13 -refine_levels 2 -refine_lohner pressure",
                "-init_density 5e-6 -init_temperature r<2e12?1e7:1e3 -opacity_planck 2e-16/rho",
                "-opacity_rosseland 2e-10/rho -ts_max_steps 25")
    assert_sound(run)
    assert run.final["temperature"].min() > 0 and run.final["rad_energy"].min() > 0
    assert run.final["density"].max() > 1.5 * 5e-6
    cells = run.final
    kinetic = cells["density"] * (cells["velocity_x"]**2 + cells["velocity_y"]**2) / 2
    energy = total(run, cells["rad_energy"] + 1.5 * cells["pressure"] + kinetic)
    assert energy == pytest.approx(run.summary["energy"]["initial"], rel=1e-12)
    x, y = cells["x"], cells["y"]
    straight, mirrored, swapped = (cells[np.lexsort(keys)] for keys in ([y, x], [y, -x], [x, y]))
    for name in ("density", "rad_energy"):
        for image in (mirrored, swapped):
            assert abs(image[name] - straight[name]).max() < 1e-6 * straight[name].max()  # the solver's tolerance


def test_gas_is_heated_over_an_opacity_cliff_and_off_the_table(vetch):
    """Dust's opacity rises as T^2, and falls by five orders of magnitude within 100 K where it sublimates."""
    cliff = [(5, 5e-3), (150, 4.5), (160, 2), (1200, 6), (1300, 6e-5), (2000, 1e-3)]
    rows = [f"{density},{temperature},{kappa}" for density in (1e-14, 1e-6) for temperature, kappa in cliff]
    (vetch.cwd / "dust.csv").write_text("\n".join(["rho,T,kappa", *rows]))
    run = vetch("-mesh_cells 32 -mesh_upper 1e11 -hydro 0 -init_density 1e-10 -init_temperature 100 -bc_rad marshak",
                "-opacity_planck_table dust.csv -opacity_rosseland_table dust.csv -bc_rad_xlo_flux c*a_rad*3000^4/4",
                "-bc_rad_xhi_flux c*a_rad*3000^4/4 -ts_dt 1e5 -ts_max_steps 6")
    assert_sound(run)
    assert run.final["temperature"] == pytest.approx(3000, rel=1e-6)  # the solver's tolerance
    assert run.output.count("outside -opacity_planck_table") == 1


def test_idle_ranks_change_nothing(vetch):
    options = ("-mesh_cells 8,8 -mesh_block 8 -init_density 1e-7*(1+x) -init_temperature 1e4*(1+y) -ts_max_steps 3",
               "-opacity_planck 1e7 -opacity_rosseland 1e7 -snes_rtol 1e-11")
    one, three = vetch(*options), vetch(*options, ranks=3)
    for name in ("density", "temperature", "rad_energy", "eddington_xy"):
        assert distance(one, three, name) < 1e-9


def test_default_tolerance_costs_less_than_the_grid(vetch):
    """A Mach 3 radiative shock, formed from its two end states."""
    shock = ("-mesh_lower -0.0132 -mesh_upper 0.00255 -bc_gas fixed -bc_rad fixed -rad_closure eddington",
             "-init_density x<0?5.69:17.08 -init_velocity_x x<0?5.19e7:1.729e7 -init_temperature x<0?2.18e6:7.98e6",
             "-opacity_planck 577/rho -opacity_rosseland 577/rho -ts_max_time 2e-10")
    loose, tight = vetch("-mesh_cells 64", *shock), vetch("-mesh_cells 64 -snes_rtol 1e-10", *shock)
    finer = vetch("-mesh_cells 128", *shock).final["rad_energy"].reshape(-1, 2).mean(axis=1)
    grid_error = np.abs(finer - tight.final["rad_energy"]).sum() / finer.sum()
    assert distance(loose, tight, "rad_energy") < 0.01 * grid_error


SMALL = "-mesh_cells 8 -radiation 0 -init_density 1 -init_temperature 1 -ts_max_steps 1"


@pytest.mark.parametrize("options, words", [
    ("-gas_gama 1.4", ["-gas_gama", "-gas_gamma"]),
    ("-cfl 0", ["-cfl", '"0"', "above 0"]),
    ("-gas_mu nan", ["-gas_mu", "nan"]),
    ("-init_density 1,5", ["-init_density", "1,5", "point"]),
    ("-init_pressure 1", ["-init_temperature", "-init_pressure"]),
    ("-init_density x-0.5", ["-init_density", "above 0"]),
    ("-init_velocity_x 1/(x-0.0625)", ["-init_velocity_x", "inf"]),
    ("-init_velocity_x 0.8*c -init_velocity_y 0.7*c", ["-init_velocity_x", "slower than light"]),
    ("-radiation 1 -init_rad_energy 1 -init_rad_flux_y 2*c", ["-init_rad_flux_y", "at most c times"]),
    ("-init_density 1e280 -init_temperature 1e30", ["-init_density", "double precision"]),
    ("-mesh_upper 1e200", ["-mesh_upper", "1e50"]),
    ("-refine_levels 1 -refine_where sqrt(x-0.5)", ["-refine_where", "nan"]),
    ("-ts_max_steps 1e9 -ts_max_time 1 -output_interval 1e-30", ["-output_interval", "limit"]),
    ("-ray_angles 196608", ["-ray_angles", "49152"]),
    ("-radiation 1 -opacity_planck 1-2*x", ["-opacity_planck", "at least 0"]),
    ("-bc_gas_xlo periodic", ["-bc_gas_xlo", "-bc_gas_xhi"]),
    ("-refine_levels 19", ["-refine_levels", "18"]),
    ("-mesh_cells 4096,4096,4096", ["-mesh_cells", "GB"]),
    ("-mesh_cells 8,8,8 -refine_levels 18 -refine_where x<0.1", ["-refine_levels", "GB"]),
    ("-exact_rad_energy 1", ["-exact_rad_energy", "-radiation"])])
def test_bad_input_is_refused_by_name_before_the_run(vetch, options, words):
    run = vetch(SMALL, options, status=2)
    assert run.output.count("Error") == 1 and all(word in run.stderr for word in words), run.output
    assert not run.folder.exists()


def test_a_diffusion_flux_may_pass_that_of_a_beam_in_faint_tails(vetch):
    """The flux is -D grad E_r with D = c / 120, so the pulse's variance grows by 2 D t. Its width is about one cell,
    which leaves an error of a percent or two."""
    run = vetch("-mesh_cells 64 -mesh_lower -1 -hydro 0 -init_density 1 -init_temperature 10 -ts_dt 3e-13",
                "-opacity_rosseland 40 -init_rad_energy exp(-400*x^2) -ts_max_steps 2",
                "-init_rad_flux_x 2*c*400*x*exp(-400*x^2)/120")
    assert_sound(run)
    variance = np.average(run.final["x"]**2, weights=run.final["rad_energy"])
    assert variance - 1 / 800 == pytest.approx(2 * C / 120 * 6e-13, rel=0.02)


def test_a_fraction_is_read_as_meant(vetch):
    run = vetch(SMALL, "-gas_gamma 7/5")
    assert run.summary["energy"]["final"] == pytest.approx(K_B / M_H / 0.4, rel=1e-14)
