"""The implicit stage where light streams, meets opaque bodies and leaves shadows, and the choice of its flux."""
import numpy as np
import pytest
from ledgers import A_RAD, C, assert_sound, distance, imbalance, total, warns_of_imbalance

from verify.cases import flux_switch
from verify.cases.lamp import Lamp

BOX = "-mesh_lower -0.5 -mesh_upper 0.5 -hydro 0"
JUMPS = "-mesh_block 4 -refine_levels 1 -refine_where"


def assert_smooth_going(run):
    assert_sound(run)
    assert run.summary["rejected_steps"] == 0


# ---- Energy moves only through faces ----

@pytest.mark.parametrize("cells_per_step, mesh, ranks", [
    (1, "", 1), (1, f"{JUMPS} x>0.1", 3), (40, "", 1), (40, f"{JUMPS} x>0.1", 3), (40, "-mesh_cells 8,32,8", 1)])
def test_flash_leaves_the_room_behind_a_white_wall_alone(vetch, cells_per_step, mesh, ranks):
    """The wall lets through less than 1e-9 of the flash."""
    run = vetch(BOX, "-mesh_cells 16,32", mesh, "-bc_gas reflect -init_density 1 -init_temperature 0 -opacity_planck 0",
                "-opacity_rosseland abs(y+0.125)<0.125?1e13:0",
                "-init_rad_energy y<-0.125?3:500*exp(-((x-0.1)^2+(y-0.3)^2)/0.005)",
                f"-ts_dt {cells_per_step}/32/c -ts_max_steps 8", ranks=ranks)
    assert_sound(run)
    np.testing.assert_allclose(run.final["rad_energy"][run.final["y"] < -0.25], 3, rtol=1e-5)


@pytest.mark.parametrize("mesh, opacity, clock, ranks", [
    ("-mesh_cells 32,32", 1e4, "-steady", 1),
    ("-mesh_cells 32,32", 1e6, "-steady", 1),
    ("-mesh_cells 32,32", 1e4, "-ts_dt 1e-4 -ts_max_steps 32", 1),
    (f"-mesh_cells 32,32 {JUMPS} x>0.13", 1e4, "-steady", 2),
    ("-mesh_cells 16,16,16", 1e4, "-steady", 1)])
def test_opaque_body_shines_with_the_luminosity_of_the_lamp_inside(vetch, mesh, opacity, clock, ranks):
    """The fluxes conserve energy, so the only error is that of sampling a spherical layer with cells."""
    run = vetch(BOX, mesh, clock, "-init_density r<0.27?1:1e-11 -init_temperature 1 -gas_eos cubic",
                f"-gas_cubic_alpha a_rad -opacity_planck {opacity} -opacity_rosseland {opacity}",
                "-rad_emission 1e9*exp(-r^2/0.006)", ranks=ranks)
    assert_sound(run)
    cells, dimensions = run.final, mesh.split()[1].count(",") + 1
    r = np.sqrt(sum(cells[axis]**2 for axis in "xyz"[:dimensions]))
    radial_flux = sum(cells[axis] * cells[f"rad_flux_{axis}"] for axis in "xyz"[:dimensions]) / r
    luminosity = 1e9 * (0.006 * np.pi)**(dimensions / 2)
    share = radial_flux * (2 * np.pi * r if dimensions == 2 else 4 * np.pi * r**2) / luminosity
    assert np.average(share, weights=cells["volume"] * (abs(r - 0.43) < 0.07)) == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("flux", ["ap", "balanced"])
def test_fluxes_conserve_energy_where_only_some_cells_are_of_first_order(vetch, flux, ranks):
    """First order fades out along a level jump and along an open face."""
    run = vetch(f"-mesh_cells 32,16 -mesh_upper 1,0.5 -hydro 0 {JUMPS} y>0.4 -bc_gas reflect -rad_flux {flux}",
                "-bc_rad_ylo marshak -bc_rad_ylo_flux c/4 -init_density 1 -init_temperature 0 -opacity_planck 0",
                "-opacity_rosseland 300 -init_rad_energy 1+100*(x<0.1)*(1+y) -ray_angles 12",
                "-ts_dt 0.5/c -ts_max_steps 2 -snes_rtol 1e-10", ranks=ranks)
    assert_sound(run, tolerance=1e-10)
    assert run.summary["rejected_steps"] == 0 and set(run.final["level"]) == {0, 1}
    share = run.history["first_order_cells"] / run.history["cells"]
    assert 0.1 < share.min() and share.max() < 0.9
    assert run.summary["energy"]["boundary"] < -1e-3 * total(run, run.final["rad_energy"])


# ---- Starlight on opaque gas ----

@pytest.mark.parametrize("opacity, error", [(30, 0.03), (100, 0.03), (1e3, 0.015), (1e4, 0.005), (1e6, 0.005)])
@pytest.mark.parametrize("fine, ranks", [("0", 1), ("x<0.4", 1), ("abs(x-0.625)<0.025", 2)],
                         ids=["uniform", "coarse-wall", "fine-wall"])
def test_starlit_wall_is_as_warm_inside_as_chandrasekhars_h_function_says(vetch, fine, ranks, opacity, error):
    """A sheet of stars sends the flux F = 1 onto the wall, evenly in the cosine mu. Deep inside, c a T^4 is sqrt(3) F
    times the integral of H(mu), which is 2. The error is greatest where a cell is a few optical depths wide."""
    (vetch.cwd / "sheet.csv").write_text("x,y,z,luminosity\n0.1,0,0,2\n")
    run = vetch(f"-mesh_cells 32 {JUMPS} {fine} -hydro 0 -steady -sources_file sheet.csv -bc_rad_xhi reflect",
                f"-init_density x>0.5?1:1e-12 -opacity_planck {opacity} -opacity_rosseland {opacity}", ranks=ranks)
    assert_sound(run)
    cells = np.sort(run.final, order="x")
    surface = np.searchsorted(cells["x"], 0.5)
    assert (cells["level"][surface - 1] != cells["level"][surface]) == (fine != "0")
    assert cells["temperature"][cells["x"] > 0.8] == pytest.approx((2 * np.sqrt(3) / (C * A_RAD))**0.25, rel=error)


@pytest.mark.parametrize("flux, ranks", [("ap", 1), ("balanced", 1), ("balanced", 2)])
def test_starlight_that_is_handed_across_a_level_jump_is_conserved(vetch, flux, ranks):
    """The wall is ragged on the scale of its fine cells, which the coarse ones in front of it cannot see."""
    (vetch.cwd / "star.csv").write_text("x,y,z,luminosity\n0.3,0.2,0,1\n")
    run = vetch(f"-mesh_cells 16,8 -mesh_upper 1,0.5 {JUMPS} x>0.7 -hydro 0",
                "-sources_file star.csv -init_density x>0.5?10^sin(90*y):1e-6 -init_temperature 0 -gas_eos cubic",
                "-gas_cubic_alpha a_rad -opacity_planck 100 -opacity_rosseland 100 -ray_angles 12",
                f"-rad_flux {flux} -ts_dt 1/c -ts_max_steps 2 -snes_rtol 1e-10", ranks=ranks)
    assert_sound(run, tolerance=1e-10)
    assert run.summary["rejected_steps"] == 0
    assert (run.final["level"] == (run.final["x"] > 0.5)).all()


# ---- Shadows and thin gas ----

def light_from_the_gas(extinction, source, place):
    """E_r by the formal solution, in the unit box with cubes indexed (z, y, x) whose cells are uniform."""
    turn, cosine = np.arange(600) * np.pi * (np.sqrt(5) - 1), (np.arange(600) + 0.5) / 300 - 1
    sine = np.sqrt(1 - cosine**2)
    step, cells = 0.005, len(source)
    path = np.array([cosine, sine * np.sin(turn), sine * np.cos(turn)])[..., None] * np.arange(step / 2, 1.8, step)
    index = np.floor((place[:, None, None] + path + 0.5) * cells).astype(int)
    inside, at = ((index >= 0) & (index < cells)).all(axis=0), tuple(index.clip(0, cells - 1))
    depth = step * extinction[at] * inside
    return np.mean(np.sum(source[at] * -np.expm1(-depth) * np.exp(depth - depth.cumsum(axis=1)), axis=1))


def test_dust_in_the_shadow_of_a_ring_is_as_warm_as_the_ring_makes_it(vetch):
    (vetch.cwd / "star.csv").write_text("x,y,z,luminosity\n0.02,-0.01,0.013,1\n")
    run = vetch(BOX, "-mesh_cells 24,24,24 -steady -sources_file star.csv -opacity_planck 1 -opacity_rosseland 1",
                "-init_density 0.03+150*exp(-((sqrt(x^2+y^2)-0.24)^2+(z+0.1*y)^2)/0.006)")
    assert_sound(run)
    cells = np.sort(run.final, order=["z", "y", "x"]).reshape(24, 24, 24)
    shadow = cells[(cells["density"] < 0.1) & (cells["direct_heating"] < 1e-4)]
    assert len(shadow) > 500
    errors = []
    for cell in np.sort(shadow, order="temperature")[::len(shadow) // 8]:
        place = np.array([cell[axis] for axis in "zyx"])
        exact = light_from_the_gas(cells["density"], A_RAD * cells["temperature"]**4, place)
        errors.append(abs(cell["temperature"] / (exact / A_RAD)**0.25 - 1))
    assert np.mean(errors) < 0.02 and max(errors) < 0.05  # the first is the manual's target against Monte Carlo


def test_light_of_a_lamp_converges_and_is_no_faster_than_light(vetch):
    """The finer run is that of docs/verification.md, whose errors are under 5% and least E_r 0.74 of the exact."""
    lamp = Lamp(0.04)
    runs = [vetch(lamp.options(cells), "-ts_dt 1e-5 -ts_max_steps 32") for cells in (16, 32)]
    coarse, fine = (lamp.errors(run.final) for run in runs)
    assert_smooth_going(runs[1])
    assert fine.energy < min(coarse.energy, 0.05) and fine.flux < min(coarse.flux, 0.05)
    assert fine.too_fast < 0.01 and fine.least_energy > 0.7


# ---- Order ----

def test_far_flicker_costs_a_pulse_none_of_its_accuracy(vetch):
    def pulse(x):
        return f"exp(-(({x}-2.6)/0.12)^2)"

    scene = ("-mesh_cells 384 -mesh_upper 3 -hydro 0 -rad_closure fixed -rad_tensor 1,0,0 -gas_eos cubic",
             "-gas_cubic_alpha 500*a_rad -init_density 1 -init_temperature 1",
             "-opacity_planck x<0.3?700:0 -opacity_rosseland x<0.3?700:0",
             f"-init_rad_energy {pulse('x')} -init_rad_flux_x -c*{pulse('x')} -ts_dt 1/128/c -ts_max_steps 64")
    calm, flickering = vetch(*scene), vetch(*scene, "-rad_emission (abs(x-0.15)<0.008)*3e13*(1+cos(190*c*t))")
    assert_sound(flickering)
    x = calm.final["x"]
    exact, near = np.exp(-((x - 2.1) / 0.12)**2), x > 1.2
    errors = [abs(run.final["rad_energy"] - exact)[near].sum() / exact.sum() for run in (calm, flickering)]
    assert errors[0] < 0.01 and errors[1] == pytest.approx(errors[0], rel=0.05)  # first order would give 0.2
    assert flickering.history["first_order_cells"].max() < np.count_nonzero(~near)


def test_steady_light_in_thin_gas_is_of_second_order_in_any_box(vetch):
    def error(mesh, axis):
        wave = f"cos(2*pi*{axis})"
        run = vetch(mesh, "-bc_gas periodic -hydro 0 -rad_closure eddington -gas_eos cubic -gas_cubic_alpha 1e20",
                    "-init_density 1 -init_temperature 0 -opacity_planck 0.5 -opacity_rosseland 0.5",
                    f"-rad_emission c*(1+0.7*{wave}) -init_rad_energy 2 -exact_rad_energy 2+1.4*{wave}/(1+16*pi^2/3)",
                    "-ts_dt 200/c -ts_max_steps 8 -snes_rtol 1e-10", csv=False)
        return run.summary["errors"]["rad_energy"]["l1"]

    coarse, fine = (error(f"-mesh_cells {cells},{cells}", "y") for cells in (32, 64))
    assert np.log2(coarse / fine) > 1.8
    assert error("-mesh_cells 64", "x") == pytest.approx(fine, rel=0.05)
    assert error("-mesh_cells 8,64 -mesh_upper 0.125,1", "y") == pytest.approx(fine, rel=0.05)


# ---- Solvers ----

# A lamp warms a clump whose opacity follows its temperature, across a level jump.
CLUMP = (BOX, f"-mesh_cells 32,32 {JUMPS} abs(x)<0.1&&abs(y)<0.1 -mesh_block 8 -init_density r<0.15?1e-6:1e-9",
         "-init_temperature 300 -opacity_planck 2e8*(T/300) -opacity_rosseland 2e8*(T/300) -gas_mu 2.33",
         "-rad_emission 1e8*exp(-((x-0.3)^2+y^2)/0.004) -ts_dt 1e-5 -ts_max_steps 4 -snes_rtol 1e-8")


@pytest.fixture(scope="module")
def clump(module_vetch):
    run = module_vetch(*CLUMP)
    assert_smooth_going(run)
    assert run.summary["balanced_steps"] == 4 and run.final["temperature"].max() > 310
    return run


@pytest.mark.parametrize("options, ranks", [
    ("-pc_type gamg", 1), ("-pc_type gamg", 2), ("-pc_type hypre", 2), ("-pc_type mg", 1), ("-pc_type asm", 2),
    ("-pc_type lu", 1), ("-options_file picard", 1), ("-options_file anderson", 1), ("-options_file jfnk", 1),
    ("-options_file newton", 3)])
def test_every_solver_takes_long_steps_to_the_same_answer(vetch, clump, options, ranks):
    run = vetch(*CLUMP, options, ranks=ranks)
    assert_smooth_going(run)
    for name in ("rad_energy", "temperature"):
        assert distance(clump, run, name) < 100 * 1e-8  # as far as a solve may be out of balance


# ---- The choice of flux, and the report ----

@pytest.mark.parametrize("problem", flux_switch.PROBLEMS, ids=["pulse", "slab", "fog", "thin"])
def test_answer_has_no_jump_where_the_flux_switches(vetch, problem):
    before, after = (vetch(flux_switch.options(problem, 64, length)) for length in (0.9999, 1.0001))
    assert not before.history["balanced"].any() and after.history["balanced"].all()
    assert flux_switch.JUMP.is_met(distance(before, after, "rad_energy"))


GLOW = f"{BOX} -mesh_cells 16,16 -init_density 1 -init_temperature 0 -opacity_planck 0 -opacity_rosseland 1 " \
       f"-rad_emission exp(-r^2/0.01) -ts_dt {100 / C} -ts_max_steps 3"


@pytest.mark.parametrize("closure", ["m1", "fixed -rad_tensor .4,.3,.3"])
def test_local_anisotropic_closures_never_take_the_balanced_flux(vetch, closure):
    refusal = vetch(GLOW, "-rad_flux balanced -rad_closure", closure, status=2).stderr
    assert "-rad_flux" in refusal and closure.split()[0] in refusal
    assert vetch(GLOW, "-rad_closure", closure).summary["balanced_steps"] == 0


def test_solve_that_is_cut_short_reports_its_imbalance_and_warns_once(vetch):
    run = vetch(GLOW, "-snes_type ksponly -ksp_type preonly -rad_order 1")
    assert run.summary["imbalance"] == run.history["imbalance"].max() > 1e-4
    assert run.output.count("unaccounted for") == 1


def test_scaling_absorbs_the_solvers_residue_and_no_more(vetch):
    """Both runs take the same single multigrid cycle, but only one was asked for so little."""
    sloppy = (GLOW, "-snes_type ksponly -ksp_type preonly -rad_order 1 -ts_max_steps 1")
    excused, unexcused = vetch(*sloppy, "-snes_rtol 1e-2"), vetch(*sloppy)
    assert excused.summary["imbalance"] > 1e-4 and not warns_of_imbalance(excused)
    assert imbalance(excused.summary, "energy") < 1e-12
    assert warns_of_imbalance(unexcused)
    assert imbalance(unexcused.summary, "energy") == pytest.approx(unexcused.summary["imbalance"], rel=0.05)
