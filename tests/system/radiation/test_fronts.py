"""Changes that the mesh or the step does not resolve, and light at the edge of the box."""
import pytest

from ledgers import A_RAD, C, K_B, M_H


@pytest.mark.parametrize("cells", ["32", "256", "32,32"])
def test_heat_front_in_clearing_gas_follows_the_similarity_solution(vetch, cells):
    """Barenblatt's solution of u_t = D div(u^m grad u). With kappa ~ T^-3 and e = E_r, m is 3/4 and D = c / 6 sigma."""
    m, sigma, dim = 0.75, 1e4, cells.count(",") + 1
    power = 1 / (dim * m + 2)
    start = 0.3 ** 2 * m * power / (2 * C / (6 * sigma))
    age = f"(1+t/{start})"
    u = f"max({age}^(-{dim * power})*max(1-r^2/0.3^2/{age}^{2 * power},0)^{1 / m},1e-8)"
    run = vetch(f"-mesh_cells {cells} -hydro 0 -bc_gas reflect -gas_eos cubic -gas_cubic_alpha {4 * A_RAD}",
                f"-opacity_planck {sigma}*(1e3/T)^3 -opacity_rosseland {sigma}*(1e3/T)^3 -init_density 1",
                f"-init_temperature 1e3*{u}^0.25 -exact_rad_energy a_rad*1e12*{u}",
                f"-ts_max_time {9 * start} -ts_dt {start / 5}")
    width = 1 / int(cells.split(",")[0])
    assert run.summary["errors"]["rad_energy"]["l1"] < width / 3  # the solution is not smooth at the front


def test_a_fixed_tensor_admits_the_flux_that_it_is_given(vetch):
    run = vetch("-mesh_cells 128 -hydro 0 -init_density 1 -init_temperature 1e-3 -opacity_planck 3",
                "-opacity_rosseland 3 -rad_closure fixed -rad_tensor 1,0,0 -bc_rad_xlo marshak -bc_rad_xlo_flux 1e-3",
                "-ts_dt 1e-8 -ts_max_steps 4 -exact_rad_flux_x 1e-3*exp(-3*x)")
    assert run.summary["errors"]["rad_flux_x"]["l1"] < 2 * (3 / 128) ** 2  # second order in a cell's optical depth


@pytest.mark.parametrize("start", [100, 5000])
@pytest.mark.parametrize("dt", [1e-9, 1e-8, 1e-7])
def test_gas_does_not_overshoot_the_temperature_of_the_light(vetch, start, dt):
    """Nor does it lag: backward Euler, at the slowest rate of exchange on the way, leaves 1 / (1 + rate dt) of the
    difference."""
    run = vetch(f"-mesh_cells 8 -hydro 0 -bc_gas periodic -init_density 1e-16 -init_temperature {start} -ts_dt {dt}",
                "-init_rad_energy a_rad*1e12 -opacity_planck 1e11 -opacity_rosseland 1e11 -ts_max_steps 1")
    light = (run.final["rad_energy"][0] / A_RAD) ** 0.25
    colder = min(start, light)
    rate = C * 1e11 * A_RAD * (colder + light) * (colder ** 2 + light ** 2) / (1.5 * K_B / M_H)
    assert 0 <= (run.final["temperature"][0] - light) / (start - light) < 1 / (1 + rate * dt)


def test_a_sudden_change_takes_two_backward_euler_steps_by_the_chosen_solver(vetch):
    problem = ("-mesh_cells 32 -hydro 0 -init_density 1 -init_temperature 1 -opacity_planck 1 -opacity_rosseland 1",
               "-rad_emission x<0.2 -rad_closure eddington -ts_max_time 1e-8 -snes_converged_reason",
               "-pc_type jacobi -ksp_gmres_restart 200")
    two_steps, default = vetch(*problem, "-rad_order 1 -ts_dt 5e-9"), vetch(*problem, "-ts_dt 1e-8")
    assert default.summary["rejected_steps"] == 0 and default.stdout.count("Nonlinear solve converged") == 2
    assert list(default.history["first_order_cells"]) == [32] and not two_steps.history["first_order_cells"].any()
    assert default.summary["linear_iterations"] == pytest.approx(two_steps.summary["linear_iterations"], rel=0.1)
