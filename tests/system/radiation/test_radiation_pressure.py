"""Envelopes that radiation helps to hold up, and shocks in which it holds the pressure."""
import numpy as np
import pytest
from scipy.optimize import brentq

from ledgers import A_RAD, C, K_B, M_H, assert_sound
from verify.cases.breakout import curve_distance

GAS_CONSTANT = K_B / (0.6 * M_H)


def envelope(ratio, depth, dim):
    """The lower half of a polytrope of index 3 along the last axis, with this Eddington ratio and optical depth in its
    lowest cell. It is in hydrostatic and radiative equilibrium."""
    base, gravity, up = 4e6, 1e4, "xyz"[dim - 1]
    density = A_RAD * base ** 3 / (3 * GAS_CONSTANT) * (1 - ratio) / ratio
    height = 4 * GAS_CONSTANT * base / ((1 - ratio) * gravity)
    width = height / 128
    opacity = depth / (density * width)
    flux, cells = ratio * gravity * C / opacity, [4] * (dim - 1) + [64]
    return (f"-mesh_cells {','.join(map(str, cells))} -mesh_upper {','.join(str(n * width) for n in cells)} "
            f"-mesh_block 4 -refine_levels 1 -refine_where abs({up}/{width}-30)<3 -gas_mu 0.6 -bc_gas reflect "
            f"-gravity_potential {gravity}*{up} -init_density {density}*(1-{up}/{height})^3 "
            f"-init_temperature {base}*(1-{up}/{height}) -init_rad_flux_{up} {flux} -opacity_planck {opacity} "
            f"-opacity_rosseland {opacity} -bc_rad_{up}lo flux -bc_rad_{up}lo_flux {flux} -bc_rad_{up}hi fixed")


@pytest.mark.parametrize("ratio, depth, dim, options", [
    (0.1, 1e7, 1, "-ts_max_steps 300"),
    (0.5, 1e6, 1, "-ts_max_steps 1500 -rad_closure eddington"),
    (0.9, 1e3, 2, "-ts_max_steps 60 -rad_closure eddington"),
    (0.99, 1e6, 1, "-ts_max_steps 300 -rad_flux ap"),
    (0.99, 10, 1, "-ts_max_steps 300"),
    (0.99, 1, 1, "-ts_max_steps 300 -rad_closure eddington"),
    (0.99, 1e4, 3, "-ts_max_steps 10 -ray_angles 12")])
def test_envelope_rests_on_a_flux_face(vetch, ratio, depth, dim, options):
    run = vetch(envelope(ratio, depth, dim), options, ranks=min(dim, 2))
    cells = run.final
    assert_sound(run)
    assert set(cells["level"]) == {0, 1} and "warnings" not in run.summary and run.summary["rejected_steps"] == 0
    speed = np.sqrt(sum(cells[f"velocity_{axis}"] ** 2 for axis in "xyz"))
    assert (speed / np.sqrt(5 / 3 * cells["pressure"] / cells["density"])).max() < 4 / 64 ** 2  # second order
    assert cells["temperature"] == pytest.approx((cells["rad_energy"] / A_RAD) ** 0.25, rel=1e-3)


def jump(density, temperature, speed):
    """The compression and the temperature behind a shock in gas and radiation, given what meets it."""
    def pressure(rho, T):
        return rho * GAS_CONSTANT * T + A_RAD * T ** 4 / 3

    def enthalpy(rho, T):
        return 2.5 * GAS_CONSTANT * T + 4 * A_RAD * T ** 4 / (3 * rho)

    def behind(ratio):
        wanted = pressure(density, temperature) + density * speed ** 2 * (1 - 1 / ratio)
        return brentq(lambda T: pressure(ratio * density, T) - wanted, 1, 1e10)

    ratio = brentq(lambda ratio: enthalpy(ratio * density, behind(ratio)) - enthalpy(density, temperature)
                   - speed ** 2 * (1 - ratio ** -2) / 2, 1.01, 7.5)
    return ratio, behind(ratio)


def shock(vetch, density, temperature, speed, drift, depth, options, along="x"):
    """Runs a shock that moves at `drift` times the speed at which gas meets it. Returns the cells, their distance
    ahead of the exact shock in cells of the base grid, and their density and E_r over the exact ones behind it."""
    (ratio, hot), width = jump(density, temperature, speed), 1e10
    time = 60 * width / speed / max(abs(drift), 0.6)
    start, opacity = -drift * speed * time, depth / (density * width)
    normal = f"(({'+'.join(along)})/{len(along) ** 0.5})"

    def two(behind, ahead):
        return f"'{normal}<{start}?{behind}:{ahead}'"

    velocity = two(*(speed * (drift - slower) / len(along) ** 0.5 for slower in (1 / ratio, 1)))
    run = vetch("-gas_mu 0.6 -bc_gas fixed -bc_rad fixed", *(f"-init_velocity_{axis} {velocity}" for axis in along),
                f"-init_density {two(ratio * density, density)} -init_temperature {two(hot, temperature)}",
                f"-opacity_planck {opacity} -opacity_rosseland {opacity} -ts_max_time {time}", options)
    assert_sound(run)
    cells = run.final
    ahead = sum(cells[axis] for axis in along) / len(along) ** 0.5 / width
    return cells, ahead, cells["density"] / (ratio * density), cells["rad_energy"] / (A_RAD * hot ** 4)


LINE = "-mesh_cells 128 -mesh_lower -80e10 -mesh_upper 48e10"


@pytest.mark.parametrize("density, temperature, speed, drift, depth, options", [
    (1e-8, 1e4, 6e8, 0, 1e6, ""),
    (1e-8, 1e4, 6e8, 1 / 7, 1e4, "-rad_flux ap"),
    (1e-8, 1e4, 6e8, 1, 1e3, "-rad_closure eddington"),
    (1e-12, 1e3, 6e8, -0.3, 30, ""),
    (1e-4, 1e5, 1e8, 0.2, 1e5, "-rad_order 1"),
    (1e-8, 1e6, 1.2e9, 0.5, 1e5, "-mesh_block 8 -refine_levels 1 -refine_where abs(x+16e10)<7e10")],
    ids=["standing", "wall", "blast", "receding", "with gas pressure", "Mach 2 across level jumps"])
def test_unresolved_shock_meets_the_jump_conditions_without_ringing(vetch, density, temperature, speed, drift, depth,
                                                                    options):
    _, ahead, rho, light = shock(vetch, density, temperature, speed, drift, depth, f"{LINE} {options}")
    near, behind = (ahead > -15) & (ahead < 10), (ahead > -15) & (ahead < -4)
    assert rho[near].max() < 1.1 and light[near].max() < 1.05
    assert light[behind] == pytest.approx(1, abs=0.04) and rho[behind].mean() == pytest.approx(1, abs=0.03)
    assert abs(ahead[np.argmax(rho < (1 + rho[-1]) / 2)]) < 2


def test_slow_shock_leaves_little_trace_where_it_crosses_level_jumps(vetch):
    run = vetch("-mesh_cells 64 -mesh_block 8 -mesh_upper 1e12 -refine_levels 1 -refine_where abs(x-2.5e11)<5e10",
                "-gas_mu 0.6 -init_density 1e-8 -init_temperature 1e4 -init_velocity_x -5e8 -bc_gas_xlo reflect",
                "-bc_gas_xhi fixed -bc_rad_xhi fixed -opacity_planck 4000 -opacity_rosseland 4000 -ts_max_time 6000",
                ranks=2)
    shocked = run.final[abs(run.final["x"] - 2.5e11) < 2e11]
    assert set(shocked["level"]) == {0, 1}
    error = abs(shocked["density"] / 7e-8 - 1)
    assert np.median(error) < 0.01 and error.max() < 0.07  # each jump leaves a cell or two that are 6% off


def test_oblique_shock_meets_the_jump_conditions_without_ringing(vetch):
    cells, ahead, rho, light = shock(vetch, 1e-8, 1e4, 6e8, 0, 1e5, "-mesh_cells 32,32 -mesh_lower -16e10 "
                                     "-mesh_upper 16e10 -rad_closure eddington", along="xy")
    middle = abs(cells["x"] - cells["y"]) < 12e10
    assert rho[middle].max() < 1.03 and light[middle].max() < 1.03  # the overshoot that docs/method/hydro.md gives
    # Further back lies the trace that the sharp initial jump has left in the entropy.
    assert rho[middle & (abs(ahead + 7) < 3)] == pytest.approx(1, abs=0.04)


def test_light_curve_of_a_breakout_converges(vetch):
    runs = [vetch(f"-options_file examples/breakout.opts -mesh_cells {cells}") for cells in (256, 512, 1024)]
    for run in runs:
        assert_sound(run)
    coarse, fine = (curve_distance(run.history, finer.history) for run, finer in zip(runs, runs[1:]))
    assert fine < coarse / 2 and fine < 0.05  # docs/verification.md gives 4.14%
