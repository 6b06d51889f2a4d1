"""A run starts from a snapshot on another mesh, FLASH's plot files or yt's grids, and keeps what they hold."""
import itertools

import h5py
import numpy as np
import pytest
import yt
from yt.utilities.grid_data_format.writer import write_to_gdf

GAS = "-radiation 0 -ts_max_steps 0"
LIGHT = "-rad_closure eddington -opacity_planck 0 -opacity_rosseland 0 -ts_max_steps 0"
GAS_CONSTANT = 1.380649e-16 / 1.6735575e-24
AXES = "xyz"


def listed(values):
    return ",".join(map(str, values))


def mesh(cells, lower, upper):
    return f"-mesh_cells {listed(cells)} -mesh_lower {listed(lower)} -mesh_upper {listed(upper)}"


def totals(cells, volume=None):
    """Mass, momentum, the gas's energy for gamma = 5/3, and the radiation's if there is any."""
    velocity = [cells[f"velocity_{axis}"] for axis in AXES]
    energy = 1.5 * cells["pressure"] + cells["density"] * sum(v**2 for v in velocity) / 2
    names = cells.dtype.names if volume is None else cells
    densities = [cells["density"], *(cells["density"] * v for v in velocity), energy,
                 *(cells[name] for name in ("rad_energy", "rad_flux_x") if name in names)]
    return np.array([np.sum(density * (cells["volume"] if volume is None else volume)) for density in densities])


# ---- Snapshots ----

@pytest.fixture(scope="module")
def first(module_vetch):
    """Noisy gas and light on three levels."""
    return module_vetch(LIGHT, "-mesh_cells 16,8 -mesh_block 4 -mesh_lower -1,0 -mesh_upper 3,2 -refine_levels 2",
                        "-refine_where 'hypot(x-1,y-1)<0.4' -init_density 10^noise -init_temperature 100*(2+sin(9*x))",
                        "-init_velocity_x 1e5*(1+noise) -init_velocity_y 1e5*x -init_velocity_z 1e4*y",
                        "-init_rad_energy 2+noise -init_rad_flux_x 1e10*y")


@pytest.mark.parametrize("options, ranks", [
    ("-mesh_cells 4,4", 1),
    ("-mesh_cells 30,18 -mesh_block 6 -refine_levels 2 -refine_where x+y<1", 3),
    ("-mesh_cells 7,5,4 -mesh_lower -1,0,0 -mesh_upper 3,2,1", 1),
], ids=["coarser", "other-levels", "3D"])
def test_a_snapshot_keeps_its_totals_on_another_mesh(vetch, first, options, ranks):
    run = vetch(LIGHT, "-mesh_lower -1,0 -mesh_upper 3,2", options, "-init_file", first.folder / "final.h5",
                ranks=ranks)
    np.testing.assert_allclose(totals(run.final), totals(first.final), rtol=1e-13)
    assert "warnings" not in run.summary


def test_a_snapshot_keeps_its_place_in_another_box(vetch, first):
    """The mesh has the snapshot's finest cells. It leaves out the left, and adds a strip at the top."""
    run = vetch(LIGHT, mesh((32, 40), (1, 0), (3, 2.5)), "-init_file", first.folder / "final.h5")
    old, new = first.final, run.final
    half = np.sqrt(old["volume"]) / 2
    inside = ((abs(new["x"][:, None] - old["x"]) < half) & (abs(np.minimum(new["y"], 1.99)[:, None] - old["y"]) < half))
    assert np.all(inside.sum(1) == 1)
    for name in "density", "velocity_y", "temperature", "rad_flux_x":
        np.testing.assert_allclose(new[name], old[name][inside.argmax(1)], rtol=1e-13)
    assert "-mesh_lower -1,0 -mesh_upper 3,2" in run.summary["warnings"][0]


def test_formulas_override_a_snapshot_and_stopped_gas_gains_no_heat(vetch, first):
    run = vetch(GAS, mesh((4, 4), (-1, 0), (3, 2)), *(f"-init_velocity_{axis} 0" for axis in AXES), "-init_file",
                first.folder / "final.h5")
    assert totals(run.final)[4] == pytest.approx(1.5 * np.sum(first.final["pressure"] * first.final["volume"]), 1e-13)


# ---- FLASH ----

LOWER, UPPER, BLOCK = np.array([0.1, -0.7, 0.3]) * 1e18, np.array([1.3, 0.2, 1.0]) * 1e18, (8, 4, 6)


def flash_table(file, name, entries, kind):
    rows = [(key.ljust(80), value) for key, value in entries.items()]
    file[name] = np.array(rows, [("name", "S80"), ("value", kind)])


def write_flash(path, dim, fields, node_types=True, geometry="cartesian"):
    """A plot file in single precision: three roots, refined twice near one corner, depth first as FLASH lists them.

    `fields` has a function of the position, from 0 to 1 on each axis, for each name. Parents hold values that are
    wrong, since FLASH need not keep them up to date. Returns the leaves' values and volumes.
    """
    def blocks(lower, width, level):
        is_leaf = level == 3 or lower.sum() > 0.4
        yield lower, width, level, is_leaf
        for child in () if is_leaf else itertools.product((0, 1), repeat=dim):
            yield from blocks(lower + width / 2 * child[::-1], width / 2, level + 1)

    width = np.array([1 / 3, 1, 1])[:dim]
    rows = [row for root in range(3) for row in blocks(np.array([root / 3, 0, 0])[:dim], width, 1)]
    lower, width, level, is_leaf = map(np.array, zip(*rows))
    shape = BLOCK[:dim] + (1,) * (3 - dim)
    within = (np.indices(shape[::-1])[::-1] + 0.5) / np.reshape(shape, (3, 1, 1, 1))
    position = [lower[:, axis, None, None, None] + width[:, axis, None, None, None] * within[axis]
                for axis in range(dim)]
    bounds = np.zeros((len(rows), 3, 2))
    bounds[:, :dim] = np.stack([(LOWER + (UPPER - LOWER) * np.pad(edge, ((0, 0), (0, 3 - dim))))[:, :dim]
                                for edge in (lower, lower + width)], -1)
    with h5py.File(path, "w") as file:
        file["bounding box"], file["refine level"] = bounds.astype("f4"), level.astype("i4")
        if node_types:
            file["node type"] = np.where(is_leaf, 1, 2).astype("i4")
        flash_table(file, "integer scalars", {f"n{axis}b": count for axis, count in zip(AXES, shape)}, "i4")
        flash_table(file, "string runtime parameters", {"geometry": geometry.ljust(80)}, "S80")
        for name, function in fields.items():
            file[name] = (function(*position) * np.where(is_leaf, 1, 7)[:, None, None, None]).astype("f4")
        leaves = {name: file[name][()][is_leaf].astype(float) for name in fields}
    return leaves, np.prod(width * (UPPER - LOWER)[:dim] / shape[:dim], 1)[is_leaf, None, None, None]


def slope(*position):
    return 1 + sum(weight * x for weight, x in zip((1, 2, 4), position))


def rough(*position):
    return np.exp(np.sin(300 * slope(*position)))


def flash_mesh(cells):
    return mesh(cells, LOWER[:len(cells)], UPPER[:len(cells)])


@pytest.mark.parametrize("dim, heat, node_types", [(1, "temp", True), (2, "eint", False), (3, "pres", True)])
def test_a_plot_file_keeps_its_totals(vetch, dim, heat, node_types):
    scale = {"temp": 1e-8, "eint": 1, "pres": 1}[heat]
    leaves, volume = write_flash(vetch.cwd / "plt_cnt_0000", dim, node_types=node_types, fields={
        "dens": rough, heat: lambda *x: scale * slope(*x), "velx": slope, "vely": rough,
        "velz": lambda *x: -slope(*x)**2, "erad": slope, "gamc": slope})
    density = leaves["dens"]
    pressure = leaves[heat] * {"temp": density * GAS_CONSTANT, "eint": density * 2 / 3, "pres": 1}[heat]
    expected = {"density": density, "pressure": pressure, "rad_energy": density * leaves["erad"],
                **{f"velocity_{axis}": leaves[f"vel{axis}"] for axis in AXES}}
    run = vetch(LIGHT, flash_mesh((20, 12, 8)[:dim]), "-mesh_block 4 -refine_levels 1 -refine_where x>1e18",
                "-init_file plt_cnt_0000", ranks=min(dim, 2))
    np.testing.assert_allclose(totals(run.final)[:6], totals(expected, volume), rtol=1e-13)
    assert "warnings" not in run.summary


def test_a_plot_file_keeps_its_slopes_and_says_where_its_heats_differ(vetch):
    write_flash(vetch.cwd / "plt", 3, {"dens": slope, "temp": lambda *x: 1 + 0 * x[0], "magx": slope,
                                       "pres": lambda *x: 2 * GAS_CONSTANT * slope(*x)})
    by_temperature, by_pressure = (vetch(GAS, flash_mesh((24, 4, 6)), "-init_file plt", option)
                                   for option in ("", "-init_prefer pressure"))
    cells = by_temperature.final
    position = [(cells[axis] - lower) / (upper - lower) for axis, lower, upper in zip(AXES, LOWER, UPPER)]
    np.testing.assert_allclose(cells["density"], slope(*position), rtol=1e-7)  # single precision
    np.testing.assert_allclose([cells["temperature"], by_pressure.final["temperature"] / 2], 1, rtol=2e-7)
    assert "2 to 2 times" in by_temperature.stdout and "ignored: magx" in by_temperature.stdout
    assert "-gas_mu" not in by_pressure.stdout


@pytest.mark.parametrize("fault, words", [
    ("geometry", "geometry is spherical"), ("dimension", "it is 2D, but the mesh is 1D"), ("box", "misses the mesh"),
    ("value", "dens is nan at"), ("block", "some are missing")])
def test_an_unusable_plot_file_is_refused(vetch, fault, words):
    write_flash(vetch.cwd / "plt", 2, {"dens": slope}, geometry="spherical" if fault == "geometry" else "cartesian")
    with h5py.File(vetch.cwd / "plt", "a") as file:
        if fault == "value":
            file["dens"][-1, 0, 1, 2] = np.nan
        if fault == "block":
            file["node type"][2] = 2
    box = {"dimension": flash_mesh((8,)), "box": "-mesh_cells 8,8"}.get(fault, flash_mesh((8, 8)))
    run = vetch(GAS, box, "-init_temperature 1 -init_file plt", status=2, ranks=2 if fault == "value" else 1)
    assert words in run.output and "HDF5-DIAG" not in run.output


# ---- yt ----

def on_mesh(cells, name):
    """A field of a uniform 3D run, indexed (x, y, z)."""
    shape = [len(np.unique(cells[axis])) for axis in AXES]
    return cells[name][np.lexsort([cells[axis] for axis in "zyx"])].reshape(shape)


@pytest.mark.parametrize("kind", ["covering_grid", "arbitrary_grid", "arrays", "gdf"])
def test_a_grid_of_yts_keeps_its_axes_place_and_units(vetch, kind):
    values = np.random.default_rng(0).uniform(1, 2, (40, 6, 4))  # longer than one patch
    dataset = yt.load_uniform_grid({"density": (values, "code_mass/code_length**3"), "velocity_y": (values, "km/s")},
                                   values.shape, bbox=np.array([[1, 3], [-1, 2], [0, 1]]), length_unit=(2, "km"),
                                   mass_unit=(16, "kg"))
    fields, path = [("gas", "density"), ("gas", "velocity_y")], str(vetch.cwd / "grid.h5")
    lower, upper, part = np.array([1, -1, 0]), np.array([3, 2, 1]), values
    if kind == "covering_grid":
        lower, part = np.array([1.1, 0, 0]), values[2:, 2:]
        dataset.covering_grid(0, lower, part.shape).save_as_dataset(path, [("stream", "density"), fields[1]])
    elif kind == "arbitrary_grid":
        dataset.arbitrary_grid(lower, upper, values.shape).save_as_dataset(path, fields)
    elif kind == "arrays":
        yt.save_as_dataset(dataset, path, {"density": dataset.arr(values, "code_density"),
                                           "velocity_y": dataset.arr(values, "km/s")})
    else:
        write_to_gdf(dataset, path, fields)
    run = vetch(GAS, mesh(part.shape, 2e5 * lower, 2e5 * upper), "-init_temperature 1 -init_file grid.h5")
    np.testing.assert_allclose(on_mesh(run.final, "density"), 2e-12 * part, rtol=1e-12)
    np.testing.assert_allclose(on_mesh(run.final, "velocity_y"), 1e5 * part, rtol=1e-12)
    assert "warnings" not in run.summary


def test_nested_grids_that_yt_wrote_keep_their_totals(vetch, first):
    dataset = yt.load(first.folder / "final.h5")
    names = ["density", "temperature", "velocity_x", "velocity_y", "velocity_z"]
    write_to_gdf(dataset, str(vetch.cwd / "run.gdf"), [("gas", name) for name in names])
    run = vetch(GAS, mesh((12, 10), (-1, 0), (3, 2)), "-init_file run.gdf", ranks=2)
    np.testing.assert_allclose(totals(run.final), totals(first.final)[:5], rtol=1e-13)
    dataset.all_data().save_as_dataset(str(vetch.cwd / "cells.h5"), [("gas", "density")])
    assert "save a covering_grid" in vetch(GAS, "-mesh_cells 8,8 -init_file cells.h5", status=2).output
