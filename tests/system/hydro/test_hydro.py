"""Gas dynamics without radiation, against exact solutions and conservation."""
import numpy as np
import pytest
from scipy.optimize import brentq

SOD = "-gas_gamma 1.4 -init_density 'x < 0.5 ? 1 : 0.125' -init_pressure 'x < 0.5 ? 1 : 0.1' -ts_max_time 0.2"


@pytest.fixture
def gas(vetch):
    """Runs without radiation, and requires that no step failed and that the ledgers close without floors."""
    def run(*options, **settings):
        result = vetch("-radiation 0", *options, **settings)
        assert result.summary["rejected_steps"] == 0
        for ledger in (dict(result.summary["mass"]), dict(result.summary["energy"])):
            final = ledger.pop("final")
            assert ledger["floors"] == 0
            assert abs(sum(value for term, value in ledger.items() if term != "throughput") - final) < 1e-12 * final
        return result
    return run


def energy_of_cells(cells, gamma):
    kinetic = cells["density"] * sum(cells[f"velocity_{axis}"] ** 2 for axis in "xyz") / 2
    return np.sum((cells["pressure"] / (gamma - 1) + kinetic) * cells["volume"])


def sod_density(x, t=0.2, gamma=1.4):
    sound, m = np.sqrt(gamma), (gamma - 1) / (gamma + 1)

    def behind_shock(p):
        return (p - 0.1) * np.sqrt((1 - m) / (0.125 * (p + 0.1 * m)))

    p = brentq(lambda p: behind_shock(p) + 2 * sound / (gamma - 1) * (p ** ((gamma - 1) / (2 * gamma)) - 1), 0.1, 1)
    contact, shocked, speed = behind_shock(p), 0.125 * (p + 0.1 * m) / (m * p + 0.1), (x - 0.5) / t
    fan = np.clip((1 - m - m * speed / sound).clip(0) ** (2 / (gamma - 1)), p ** (1 / gamma), 1)
    return np.where(speed < contact, fan, np.where(speed < contact * shocked / (shocked - 0.125), shocked, 0.125))


def test_sod_tube_is_as_accurate_as_athena(gas):
    cells = gas("-mesh_cells 256", SOD).final
    assert np.mean(abs(cells["density"] - sod_density(cells["x"]))) < 2.06e-3  # Athena++ with HLLC, PLM and VL2


def test_refining_the_sod_tube_pays_as_a_fine_grid_does(gas):
    cells = gas("-mesh_cells 32 -mesh_block 8 -refine_levels 3 -refine_gradient density",
                "-refine_gradient_threshold 0.01", SOD, ranks=2).final
    assert len(cells) < 256
    assert np.sum(abs(cells["density"] - sod_density(cells["x"])) * cells["volume"]) < 2.06e-3


# The blast's radius is xi (E t^2 / rho)^(1 / (dim + 2)), with xi for gamma = 1.4 from Sedov's solution.
@pytest.mark.parametrize("dim, xi, time, levels", [(2, 1.004, 0.1, 3), (3, 1.033, 0.05, 2)])
def test_sedov_blast_has_the_exact_radius_and_keeps_its_energy(gas, dim, xi, time, levels):
    run = gas(f"-mesh_cells {','.join(['8'] * dim)} -mesh_block 4 -mesh_upper {','.join(['0.5'] * dim)}",
              f"-refine_levels {levels} -refine_lohner density,pressure -bc_gas reflect -gas_gamma 1.4",
              f"-init_density 1 -init_pressure '1e-5 + 0.4 * exp(-r^2 / 4e-4) / (pi * 4e-4)^({dim} / 2)'",
              f"-ts_max_time {time}")
    cells, energy = run.final, run.summary["energy"]
    radius = np.sqrt(cells["x"] ** 2 + cells["y"] ** 2 + cells["z"] ** 2)
    exact, width = xi * (2 ** dim * energy["initial"] * time ** 2) ** (1 / (dim + 2)), 0.5 / 8 / 2 ** levels
    assert len(set(cells["level"])) > 1
    assert abs(radius[cells["density"] > 0.9 * cells["density"].max()].mean() - exact) < width
    assert energy["boundary"] == 0
    assert energy_of_cells(cells, 1.4) == pytest.approx(energy["initial"], rel=1e-12)


# Each has the sound speed 1. The cubic gas starts with e = p at T = 1 K, so that its bulk modulus is 3p/2.
@pytest.mark.parametrize("eos", [
    "-init_pressure '0.6 + WAVE'",
    "-gas_eos isothermal -gas_sound_speed 1",
    f"-gas_eos cubic -gas_mu {1.5 * 1.380649e-16 / 1.6735575e-24} -gas_cubic_alpha {8 / 3} "
    "-init_temperature '1 + WAVE / 2'"], ids=["ideal", "isothermal", "cubic"])
def test_oblique_sound_wave_converges_at_second_order_across_level_jumps(gas, eos):
    errors = []
    for n in (16, 32):
        options = (f"{eos} -init_density '1 + WAVE' -init_velocity_x 'WAVE / sqrt(2)' "
                   "-init_velocity_y 'WAVE / sqrt(2)'").replace("WAVE", "1e-6 * sin(2 * pi * (x + y))")
        cells = gas(f"-mesh_cells {n},{n} -mesh_block {n // 4} -bc_gas periodic -ts_max_time {0.5 ** 0.5}",
                    "-refine_levels 1 -refine_where 'abs(x - 0.5) < 0.2 && abs(y - 0.5) < 0.2'", options).final
        assert set(cells["level"]) == {0, 1}
        wave = (cells["density"] - 1) / 1e-6
        errors.append(np.sum(abs(wave - np.sin(2 * np.pi * (cells["x"] + cells["y"]))) * cells["volume"]))
    assert errors[1] < 0.01 and np.log2(errors[0] / errors[1]) > 1.8


def test_cloud_at_mach_100_keeps_its_pressure(gas):
    run = gas("-mesh_cells 32,32 -bc_gas periodic -init_density '(x - 0.5)^2 + (y - 0.5)^2 < 0.04 ? 100 : 1'",
              "-init_pressure 0.6 -init_velocity_x 80 -init_velocity_y 60 -ts_max_time 0.01")
    assert abs(run.final["pressure"] / 0.6 - 1).max() < 1e-8
    # The exact density stays between 1 and 100. Slopes are limited along each axis alone, which does not keep oblique
    # flow monotone: the thin gas falls short by a quarter, or 0.3% of the jump.
    assert 0.7 < run.final["density"].min() and run.final["density"].max() <= 100


def test_gas_stretched_at_mach_100_stays_adiabatic(gas):
    cells = gas("-mesh_cells 64 -bc_gas periodic -init_density 1 -init_pressure 0.6 -ts_max_time 5e-4",
                "-init_velocity_x '300 + 100 * sin(2 * pi * x)'").final
    assert cells["density"].max() > 1.4
    assert abs(cells["pressure"] / 0.6 / cells["density"] ** (5 / 3) - 1).max() < 1e-3


def test_cold_gas_that_hits_a_wall_is_shocked(gas):
    run = gas("-mesh_cells 128 -bc_gas_xlo reflect -bc_gas_xhi fixed -init_density 1 -init_temperature 0",
              "-init_velocity_x -1 -ts_max_time 1.5")
    cells = run.final
    shocked, upstream = cells[(cells["x"] > 0.1) & (cells["x"] < 0.47)], cells[cells["x"] > 0.53]
    assert shocked["density"] == pytest.approx(4, rel=0.01) and shocked["pressure"] == pytest.approx(4 / 3, rel=0.01)
    assert upstream["pressure"].max() < 1e-10
    assert run.summary["mass"]["boundary"] == pytest.approx(1.5, rel=1e-12)


def test_streams_that_part_leave_a_positive_void(gas):
    cells = gas("-mesh_cells 128 -init_density 1 -init_pressure 0.6 -init_velocity_x 'x < 0.5 ? -20 : 20'",
                "-ts_max_time 0.015").final
    assert 0 < cells["density"].min() < 1e-3 and cells["pressure"].min() > 0
    assert np.array_equal(cells["density"], cells["density"][::-1])


def test_planar_shock_grows_no_carbuncle(gas):
    cells = gas("-mesh_cells 256,8 -mesh_upper 32,1 -gas_gamma 1.4 -bc_gas_ylo periodic -bc_gas_yhi periodic",
                "-init_density '(x < 1 ? 5.27 : 1) * (1 + 1e-3 * noise)' -init_pressure 'x < 1 ? 41.83 : 1'",
                "-init_velocity_x 'x < 1 ? 5.75 : 0' -ts_max_time 4").final
    assert abs(cells["velocity_y"]).max() < 5e-3  # the noise times the flow's speed


def test_noise_decays_at_the_stability_limit(gas):
    cells = gas("-mesh_cells 12,12,12 -bc_gas periodic -cfl 1 -ts_max_steps 200 -init_density 1",
                "-init_pressure '0.6 + 1e-3 * noise' -init_velocity_x 0.5 -init_velocity_z -1").final
    assert cells["pressure"].std() < 1e-4


def test_atmosphere_on_a_floor_stays_quiet(gas):
    """An isothermal atmosphere is held to rounding."""
    cells = gas("-mesh_cells 64 -bc_gas reflect -gravity_potential '5 * x' -init_density 'exp(-5 * x)'",
                "-init_pressure 'exp(-5 * x)' -ts_max_time 10").final
    assert abs(cells["velocity_x"]).max() < 1e-12
    assert cells["density"] == pytest.approx(np.exp(-5 * cells["x"]), rel=1e-10)


def test_cold_cloud_falls_freely_in_a_growing_field(gas):
    run = gas("-mesh_cells 64 -bc_gas periodic -gravity_potential '200 * t * x' -init_pressure 1e-4",
              "-init_density 'abs(x - 0.5) < 0.2 ? 10 : 1' -ts_max_time 0.2 -ts_dt 0.002")
    assert run.final["velocity_x"] == pytest.approx(-4, rel=1e-10)
    assert run.final["pressure"] == pytest.approx(1e-4, rel=1e-6)
    assert run.summary["energy"]["gravity"] == pytest.approx(8 * run.summary["mass"]["final"], rel=1e-10)


def test_isothermal_shock_radiates_its_ram_energy(gas):
    run = gas("-mesh_cells 128 -gas_eos isothermal -gas_sound_speed 2 -bc_gas_xlo reflect -init_density 1",
              "-init_velocity_x -3 -ts_max_time 0.5")
    shocked = run.final[(run.final["x"] > 0.1) & (run.final["x"] < 0.45)]
    assert shocked["density"] == pytest.approx(4, rel=0.01)  # the square of the Mach number 2; the shock moves at 1
    assert run.summary["energy"]["held"] == pytest.approx(-(4 ** 2 - 1) / 2 * 4 * 0.5, rel=0.01)


def test_fixed_face_blows_into_gas_with_no_signal_of_its_own(gas):
    run = gas("-mesh_cells 64 -bc_gas_xlo fixed -init_density 'x < 0 ? 4 : 1' -init_temperature 0",
              "-init_velocity_x 'x < 0 ? 3 : 0' -ts_max_time 0.3")
    between = run.final[run.final["pressure"] > 4]
    assert np.median(between["velocity_x"]) == pytest.approx(2, rel=0.02)  # ram pressures balance: 4 (3 - v)^2 = v^2


def test_mirror_gives_half_of_a_symmetric_flow(gas):
    flow = ("-mesh_block 8 -gravity_potential 'r^2' -init_density '1 + x^2' -init_pressure 'r < 0.4 ? 20 : 1' "
            "-init_velocity_z y -ts_max_time 0.1")
    half = gas("-mesh_cells 16,16 -bc_gas_xlo reflect", flow).final
    whole = gas("-mesh_cells 32,16 -mesh_lower -1,0", flow).final
    half, whole = np.sort(half, order=["x", "y"]), np.sort(whole[whole["x"] > 0], order=["x", "y"])
    for field in ("density", "pressure", "velocity_x", "velocity_z"):
        assert half[field] == pytest.approx(whole[field], abs=1e-11)


def test_infinite_potential_is_refused(vetch):
    run = vetch("-radiation 0 -mesh_cells 16 -init_density 1 -init_pressure 1 -ts_max_steps 1",
                "-gravity_potential '1 / (x - 0.75)'", status=2, ranks=2)
    assert "-gravity_potential" in run.output and "0.75" in run.output
