"""The direct light of point sources, as it reaches the gas."""
import numpy as np
import pytest
from ledgers import A_RAD, AU, C, assert_sound, total

STILL = "-hydro 0 -rad_closure eddington -ts_max_steps 1"


@pytest.fixture
def shine(vetch, tmp_path):
    def run(sources, *options, **settings):
        np.savetxt(tmp_path / "sources.csv", sources, delimiter=",", header="x,y,z,luminosity", comments="")
        return vetch("-sources_file sources.csv", *options, **settings)
    return run


def distance(cells, source):
    return np.sqrt(sum((cells[axis] - place) ** 2 for axis, place in zip("xyz", source)))


def test_opaque_box_absorbs_all_light_on_any_partition(shine):
    # On a corner of blocks, at a level jump, and in the open
    sources = [(0.25, 0.25, 0.75, 1), (0.5, 0.4, 0.4, 2), (0.61, 0.33, 0.57, 4)]
    options = (STILL, "-mesh_cells 16,16,16 -mesh_block 4 -refine_levels 1 -refine_where 'x > 0.55' -ts_dt 1e-9",
               "-init_density 1 -init_temperature 10 -opacity_planck 1 -opacity_rosseland 1 -opacity_direct 150")
    one, three = shine(sources, *options), shine(sources, *options, ranks=3)
    assert np.sum(one.final["direct_heating"] * one.final["volume"]) == pytest.approx(7, rel=1e-12)
    assert one.summary["energy"]["sources"] == pytest.approx(7e-9, rel=1e-12, abs=0)
    assert three.final["direct_heating"] == pytest.approx(one.final["direct_heating"], rel=1e-12, abs=0)


def test_heating_follows_the_formula_and_a_clump_casts_a_shadow(shine):
    source = (0.2, 0.52, 0.47, 5)
    cells = shine([source], STILL, "-mesh_cells 32,32,32 -ts_dt 1e-12 -init_temperature 10 -opacity_planck 2",
                  "-opacity_rosseland 2",
                  "-init_density '(x - 0.6)^2 + (y - 0.52)^2 + (z - 0.47)^2 < 0.01 ? 1e3 : 1'").final
    r = distance(cells, source)
    exact = 5 * 2 * np.exp(-2 * r) / (4 * np.pi * r ** 2)
    angle = np.arccos((cells["x"] - source[0]) / r)
    lit, dark = (r > 4 / 32) & (angle > 0.35), (angle < 0.15) & (cells["x"] > 0.75)
    assert np.mean(abs(cells["direct_heating"] / exact - 1)[lit]) < 0.01
    assert np.max((cells["direct_heating"] / exact)[dark]) < 1e-10


def test_thin_dust_reaches_its_equilibrium_temperature(shine):
    source = (0, 0, 0, 4e33)
    cells = shine([source], STILL, f"-mesh_cells 32,32,32 -mesh_lower {-100 * AU} -mesh_upper {100 * AU}",
                  "-ts_dt 1e12 -init_density 1e-22 -init_temperature 10 -opacity_planck 2 -opacity_rosseland 2",
                  "-opacity_direct 60 -init_rad_energy 0").final
    r = distance(cells, source)
    exact = (60 / 2 * 4e33 / (4 * np.pi * r ** 2 * C * A_RAD)) ** 0.25
    error = abs(cells["temperature"] / exact - 1)[r > 25 * AU]
    assert error.max() < 0.01


def test_absorbed_light_pushes_the_gas(shine):
    cells = shine([(-0.1, 0, 0, 8e10)], "-mesh_cells 32 -rad_closure eddington -ts_dt 1e-6 -ts_max_steps 1",
                  "-gas_eos isothermal -gas_sound_speed 1 -init_density 1 -opacity_planck 0 -opacity_rosseland 0",
                  "-opacity_direct 100").final
    # Half of a sheet's light meets the gas, with a mean cosine of 1/2.
    momentum = np.sum(cells["density"] * cells["velocity_x"] * cells["volume"])
    assert momentum == pytest.approx(8e10 / 4 / C * 1e-6, rel=1e-3, abs=0)


CLOUD = ("-mesh_lower -8e16 -mesh_upper 8e16 -mesh_block 4 -init_density 1e-17 -gas_mu 2.33 -rad_closure eddington "
         "-opacity_planck 0 -opacity_rosseland 0")
COLD = "-gas_eos isothermal -gas_sound_speed 2e4"
CELL = 1e16


def momenta(cells, source, dim):
    """The gas's momentum away from a source, and the size of its net momentum."""
    offset = np.array([cells[axis] - place for axis, place in zip("xyz"[:dim], source)])
    momentum = np.array([cells["density"] * cells[f"velocity_{axis}"] * cells["volume"] for axis in "xyz"[:dim]])
    radial = np.sum(momentum * offset / np.maximum(np.linalg.norm(offset, axis=0), 1))
    return radial, np.linalg.norm(momentum.sum(axis=1))


@pytest.mark.parametrize("seed", range(6))
def test_a_star_anywhere_in_an_opaque_cell_pushes_the_gas_outwards(shine, seed):
    random, dim = np.random.default_rng(seed), 1 + seed % 3
    place = np.where(random.random(3) < 0.5, random.integers(-1, 2, 3) / 2, random.uniform(-1, 1, 3)) * CELL
    luminosity = 1e38 / CELL ** (3 - dim)
    run = shine([(*place[:dim], *[0] * (3 - dim), luminosity)], CLOUD, COLD, f"-mesh_cells {','.join(['16'] * dim)}",
                f"-opacity_direct {10 ** random.uniform(2, 7)} -ts_dt 5e8 -ts_max_steps 2",
                "-refine_levels 1 -refine_where x>4e15" if seed > 2 else "", ranks=1 + seed % 2)
    assert_sound(run)
    radial, net = momenta(run.final, place, dim)
    exact = {1: 1 / 2, 2: np.pi / 4, 3: 1}[dim] * luminosity * 1e9 / C
    # docs/method/point-sources.md gives shares of at least 1, 0.97 and 0.95. A level jump by the star costs a little.
    assert {1: 1 - 1e-6, 2: 0.97, 3: 0.94}[dim] < radial / exact < 1 + 1e-6
    assert net < 1e-12 * exact


def test_the_star_pays_for_the_kinetic_energy_of_cold_gas(shine):
    """In one step the gas reaches a hundred times its speed of sound, where it absorbs no light to pay with."""
    place = [0.5 * CELL] * 3
    run = shine([(*place, 1e35)], CLOUD, "-mesh_cells 16,16,16 -init_temperature 1e-11",
                "-opacity_direct 1e4 -ts_dt 1e9 -ts_max_steps 1")
    assert_sound(run)
    cells = run.final
    kinetic = cells["density"] * sum(cells[f"velocity_{axis}"] ** 2 for axis in "xyz") / 2
    fastest = np.argmax(kinetic)
    assert kinetic[fastest] > 1e4 * cells["pressure"][fastest]
    assert cells["temperature"][distance(cells, place) > CELL / 2] == pytest.approx(1e-11, rel=1e-6, abs=0)
    gain = total(run, kinetic + 1.5 * (cells["pressure"] - cells["pressure"][0]))
    assert gain == pytest.approx(1e44, abs=0.01 * total(run, kinetic), rel=0)


def test_an_octant_is_pushed_as_the_whole_box_is(shine):
    place = np.array([0.3, 0, 0.6]) * CELL
    options = CLOUD, COLD, "-opacity_direct 30 -ts_dt 5e8 -ts_max_steps 2"
    images = [(*place * (x, 1, z), 2e37) for x in (-1, 1) for z in (-1, 1)]
    whole = shine(images, *options, "-mesh_cells 16,16,16").final
    part = shine([(*place, 1e37)], *options, "-mesh_cells 8,8,8 -mesh_lower 0",
                 *(f"-bc_{kind}_{axis}lo reflect" for kind in ("gas", "rad") for axis in "xyz")).final
    whole = whole[(whole["x"] > 0) & (whole["y"] > 0) & (whole["z"] > 0)]
    whole, part = np.sort(whole, order=list("xyz")), np.sort(part, order=list("xyz"))
    for name in ("velocity_x", "velocity_y", "velocity_z"):
        assert part[name] == pytest.approx(whole[name], abs=1e-8 * whole[name].max())


def test_the_push_follows_the_shell_that_it_sweeps_up(shine):
    """The star's own cell stays opaque while those around it are emptied."""
    source = (0.5 * CELL, 0.5 * CELL, 0, 1e22)
    run = shine([source], CLOUD, COLD, "-mesh_cells 32,32 -mesh_lower -16e16 -mesh_upper 16e16 -opacity_direct 1e3",
                "-ts_max_time 1.5e11")
    cells = run.final
    assert distance(cells, source)[np.argmax(cells["density"])] > 4 * CELL
    assert momenta(cells, source, 2)[0] == pytest.approx(np.pi / 4 * 1e22 * 1.5e11 / C, rel=0.03)


@pytest.mark.parametrize("place", [0, 0.5 * CELL])
def test_trapped_light_pushes_by_the_optical_depth_to_within_a_cell(shine, place):
    """In equilibrium the whole luminosity crosses each sphere, which gives the gas within it tau L / c."""
    run = shine([(place, place, place, 1e36)], CLOUD, COLD, "-mesh_cells 16,16,16 -steady -ts_dt 1e6 -ts_max_steps 1",
                "-opacity_planck 1e3 -opacity_rosseland 1e3")
    inside = run.final[distance(run.final, [place] * 3) < 6 * CELL]
    radius = np.cbrt(3 * inside["volume"].sum() / (4 * np.pi))
    depth = momenta(inside, [place] * 3, 3)[0] / (1e36 * 1e6 / C)
    assert 1e-14 * (radius - 1.1 * CELL) < depth < 1e-14 * radius
