"""Opaque bodies whose skins the mesh does not resolve, against exact solutions and conservation."""
import numpy as np
import pytest
from ledgers import A_RAD, C, assert_sound, total

from runner import read_csv
from verify.cases.surfaces import HOPF_FACE_ON, MOST_ITERATIONS, grey, image_luminosity, marshak_wave_energy

STEADY = "-hydro 0 -steady -ray_average 8"
PLANE = f"{STEADY} -mesh_cells 32,32 -mesh_lower -1 -mesh_upper 1"
JUMPS = "-mesh_block 4 -refine_levels 1 -refine_where"
LAMP = "-rad_emission 1e10*exp(-r^2/0.01)/(0.01*pi)"
BLACK_BODY = C * A_RAD * 100**4 / (4 * np.pi)  # the intensity at 100 K


def stars(vetch, text):
    (vetch.cwd / "stars.csv").write_text(text + "\n")
    return "-sources_file stars.csv"


def observer(vetch, *options, **settings):
    return lambda view: read_csv(vetch(*options, view, **settings).folder / "image.csv")


@pytest.mark.parametrize("depth", [0.1, 1, 3, 300, 1e6])
@pytest.mark.parametrize("density", ["1", "x<0.75?1:1e-14"], ids=["at-the-edge", "inside"])
def test_atmosphere_is_as_bright_as_hopf_says(vetch, density, depth):
    """The intensity is sqrt(3) F H(mu) / 4 pi, with H(0.5) = 2.0128 (Chandrasekhar 1950). The error is greatest where a
    cell is a few optical depths wide: 1.1% face on, and 2% in the slanted view, which sees less deep."""
    observe = observer(vetch, STEADY, f"-mesh_cells 128 -init_density {density}", grey(128 * depth),
                       "-bc_rad_xlo flux -bc_rad_xlo_flux 1e10")
    for view, exact, error in [("1,0,0", HOPF_FACE_ON, 0.0125), ("1,1.7320508,0", 2.0128 * np.sqrt(3) / 4, 0.025)]:
        assert np.pi * observe(f"-output_image {view}")["intensity"][0] / 1e10 == pytest.approx(exact, rel=error)


@pytest.mark.parametrize("depth", [0.1, 1, 3, 10, 1e6])
def test_wall_at_the_boxs_edge_gives_back_the_light_of_stars_outside(vetch, depth):
    run = vetch(STEADY, "-mesh_cells 128 -init_density 1 -bc_rad_xhi reflect", grey(128 * depth),
                stars(vetch, "x,L\n-0.1,2"))
    assert_sound(run)
    assert run.summary["luminosity"] == pytest.approx(1, rel=1e-3)
    assert run.final["temperature"][-1] == pytest.approx((2 * np.sqrt(3) / (C * A_RAD))**0.25, rel=0.015)


@pytest.mark.parametrize("shape, depth, mesh, ranks", [
    ("r<0.55", 1, "", 1), ("r<0.55", 1e6, f"{JUMPS} x>0.1&&y>-0.4", 2), ("abs(x)+abs(y)<0.7", 1e3, "", 1),
    ("1", 1e3, "", 1)])
def test_images_of_a_rod_hold_the_light_of_the_lamp_inside(vetch, shape, depth, mesh, ranks):
    options = PLANE, mesh, f"-init_density {shape}?1:1e-14", grey(16 * depth), LAMP
    run = vetch(*options, ranks=ranks)
    assert run.summary["steady_iterations"] <= MOST_ITERATIONS and "warnings" not in run.summary
    assert run.summary["luminosity"] == pytest.approx(1e10, rel=1e-6)  # the solver's tolerance
    assert image_luminosity(observer(vetch, *options), 2, 10) == pytest.approx(1e10, rel=0.05)


def test_images_of_a_ball_hold_the_light_of_the_lamp_inside(vetch):
    observe = observer(vetch, "-hydro 0 -steady -ray_average 1 -steady_tolerance 1e-2 -mesh_cells 16,16,16",
                       "-mesh_lower -1 -mesh_upper 1 -init_density r<0.8?1:1e-14", grey(1e5),
                       "-rad_emission 1e10*exp(-r^2/0.04)/(0.04*pi)^1.5")
    assert image_luminosity(observe, 3, 8) == pytest.approx(1e10, rel=0.05)


def test_image_of_a_given_temperature_is_a_black_body(vetch):
    image = observer(vetch, "-mesh_cells 32,32 -mesh_lower -1 -mesh_upper 1 -hydro 0 -ts_max_steps 0", grey(1e5),
                     "-init_density r<0.5?1:1e-20 -init_temperature 100")("-output_image 1,0.4,0")
    np.testing.assert_allclose(image["intensity"][abs(image["right"]) < 0.3], BLACK_BODY, rtol=0.02)


def test_pixels_on_the_boxs_outline_hold_only_their_share_of_light(vetch):
    """A black cube's apparent area is the sum of its faces' cosines."""
    image = observer(vetch, "-mesh_cells 8,8,8 -hydro 0 -ts_max_steps 0 -init_density 1 -init_temperature 100",
                     "-bc_rad outflow", grey(1e3))("-output_image 0.6,0.64,0.48")
    pixel = image["right"][1] - image["right"][0]
    assert image["intensity"].sum() * pixel**2 == pytest.approx(1.72 * BLACK_BODY, rel=0.02)


def test_cavity_settles_in_few_iterations(vetch):
    run = vetch(PLANE, "-init_density abs(r-0.62)<0.13&&(x<0||abs(y)>0.15)?1:1e-14", grey(1.6e4),
                stars(vetch, "x,y,L\n-0.1,0.05,1e10"))
    assert run.summary["steady_iterations"] <= MOST_ITERATIONS and "warnings" not in run.summary
    absorbed = total(run, run.final["direct_heating"])
    assert absorbed == pytest.approx(1e10, rel=0.1)  # the opening takes up less than a tenth of the circle
    assert run.summary["luminosity"] == pytest.approx(absorbed, rel=1e-4)  # the default -steady_tolerance


@pytest.mark.parametrize("half_width, warns", [(0.032, True), (0.08, False)])
def test_shell_that_the_rays_cannot_resolve_is_reported(vetch, half_width, warns):
    """A shell of one cell shows the rays the light of its inside."""
    run = vetch(PLANE, f"-init_density abs(r-0.5)<{half_width}?1:1e-14", grey(1e6),
                stars(vetch, "x,y,L\n0.01,0.02,1e10"))
    assert ("the mesh does not resolve" in run.output) == warns


@pytest.mark.parametrize("light, brightness", [
    ("stars", 2 * np.sqrt(3)), ("-bc_rad_xlo marshak -bc_rad_xlo_flux 1e6", 4)])
@pytest.mark.parametrize("time", [2e3, 2e4])
def test_cold_wall_takes_up_the_heat_of_a_marshak_wave_inside_its_first_cell(vetch, light, brightness, time):
    """The wave reaches 15 to 60 of the cell's 128 optical depths. A black wall would take 7 to 22 times as much."""
    run = vetch("-mesh_cells 16 -hydro 0 -bc_rad_xhi reflect -init_density x>0.25?1:1e-12 -init_temperature 1",
                grey(2048), stars(vetch, "x,L\n0.1,2e6") if light == "stars" else light,
                f"-ts_dt {time / 200} -ts_max_time {time}")
    assert_sound(run)
    surface_temperature = (brightness * 1e6 / (C * A_RAD))**0.25
    assert run.summary["energy"]["final"] - run.summary["energy"]["initial"] == pytest.approx(
        marshak_wave_energy(surface_temperature, 2048, time), rel=0.15)
