"""A run's result depends on its options alone, and not on where its arrays lie in memory."""
import pytest

# Light drives moving gas, on enough cells that idle scratch is handed back to the system between the stages.
DRIVEN_GAS = ("-mesh_cells 64,32 -mesh_upper 2e15,1e15 -init_density 1e-17*(1+9*exp(-((x-1e15)^2+(y-5e14)^2)/1e29))",
              "-init_temperature 100 -init_velocity_x 1e5*sin(y/2e14) -opacity_planck 100 -opacity_rosseland 100",
              "-bc_rad_xlo marshak -bc_rad_xlo_flux 1e5 -ray_angles 12 -ts_max_steps 4")
METHODS = ["-rad_closure vet", "-rad_closure m1", "-rad_closure eddington -rad_order 1"]


def result(run):
    return (run.folder / "final.csv").read_bytes()


@pytest.mark.parametrize("method", METHODS)
def test_nothing_reads_scratch_that_was_handed_back(vetch, method):
    """Which of its entries survive depends on its address. With -malloc_debug all of them become NaN."""
    assert result(vetch(*DRIVEN_GAS, method, "-malloc_debug")) == result(vetch(*DRIVEN_GAS, method))
