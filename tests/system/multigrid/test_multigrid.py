"""The multigrid's strength: one linear solve at c dt / dx = 1e4, in a box of 1 cm with a small source."""
import pytest

OPACITY = {"thin": "0.1", "opaque": "6400", "shadowed": "r<0.1335?116:0.116"}
# The most iterations that docs/performance.md shows for each, on any mesh
MOST_ITERATIONS = {"thin": 8, "opaque": 2, "shadowed": 8}
BOX = ("-mesh_lower -0.5 -mesh_upper 0.5 -hydro 0 -init_density 1 -init_temperature 0.01 -ray_angles 192 "
       "-rad_emission exp(-((x-0.3175)^2+y^2+z^2)/0.00146) -ts_dt 5.2e-9 -ts_max_steps 1 "
       "-rad_order 1 -snes_type ksponly -ksp_rtol 1e-6")
MESH = {"uniform": "-mesh_cells 64,64,64",
        "refined": "-mesh_cells 64,64,64 -mesh_block 8 -refine_levels 1 -refine_where abs(x-0.19)<0.1&&y^2+z^2<0.01"}


@pytest.mark.parametrize("mesh", MESH)
@pytest.mark.parametrize("gas", OPACITY)
def test_one_solve_takes_no_more_iterations_than_the_manual_says(vetch, gas, mesh):
    run = vetch(BOX, MESH[mesh], f"-opacity_planck {OPACITY[gas]} -opacity_rosseland {OPACITY[gas]}", csv=False)
    assert (run.summary["cells"] > 64 ** 3) == (mesh == "refined")
    assert run.summary["rejected_steps"] == 0
    assert 0 < run.summary["linear_iterations"] <= MOST_ITERATIONS[gas]


def test_many_levels_stay_stable(vetch):
    """Relaxation that amplifies an error a little on each level shows only on a mesh with many of them."""
    thin = "-opacity_planck 0.1 -opacity_rosseland 0.1 -ray_angles 48"
    small, large = (vetch(BOX, thin, f"-mesh_cells {edge},{edge}", csv=False) for edge in (256, 512))
    assert large.summary["rejected_steps"] == 0
    assert large.summary["linear_iterations"] <= small.summary["linear_iterations"] + 1
