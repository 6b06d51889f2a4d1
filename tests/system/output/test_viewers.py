"""Snapshots as yt, ParaView and vetch-plot read them."""
import json
import subprocess
import xml.etree.ElementTree as xml

import numpy as np
import pytest
from matplotlib import colormaps, colors
from PIL import Image

import launch
from ledgers import A_RAD, total
from vetch import plots, scales
from vetch.snapshot import Snapshot, find_snapshots

DENSITY = "3 + x + 2*y + 0.5*z"  # its mean over any cell is its value at the centre


def density(x, y, z):
    return 3 + x + 2 * y + 0.5 * z


@pytest.fixture(scope="module", params=[1, 2, 3], ids="{}D".format)
def run(request, module_vetch):
    """Gas held still in an oblong box with two levels of refinement, written by three ranks."""
    axes = np.s_[:request.param]
    box = [",".join(values[axes]) for values in (["12", "8", "4"], ["-1", "0", "0"], ["2", "2", "1"])]
    return module_vetch("-mesh_cells {} -mesh_lower {} -mesh_upper {}".format(*box),
                        "-mesh_block 4 -refine_levels 2 -refine_where r<0.4 -hydro 0 -rad_closure eddington",
                        ["-init_density", DENSITY, "-exact_density", DENSITY],
                        "-init_temperature 1000 -opacity_planck 1 -opacity_rosseland 1",
                        "-ts_dt 1e-11 -ts_max_time 3e-11 -output_interval 1e-11", ranks=3)


def test_yt_finds_the_mass_and_the_parents_with_no_plugin(run):
    import yt
    dataset = yt.load(run.folder / "final.h5")
    assert dataset.current_time.to_value("s") == run.summary["time"]
    assert dataset.index.max_level == 2
    assert dataset.all_data()["gas", "mass"].sum().to_value("g") == pytest.approx(run.summary["mass"]["final"], 1e-13)
    for grid in dataset.index.select_grids(0):
        centers = (grid["index", axis].d for axis in "xyz")
        np.testing.assert_allclose(grid["gas", "density"].to_value("g/cm**3"), density(*centers), rtol=1e-13)


def test_helper_gives_radiation_its_units_in_yt(run):
    import vetch.yt
    cells = vetch.yt.load(run.folder / "final.h5").all_data()
    energy = (cells["gas", "rad_energy"] * cells["index", "cell_volume"]).sum()
    assert energy.to_value("J") == pytest.approx(1e-7 * total(run, run.final["rad_energy"]), rel=1e-13, abs=0)
    assert cells["gas", "rad_flux_x"].max().to_value("W/m**2") == pytest.approx(1e-3 * run.final["rad_flux_x"].max())
    coldest = (run.final["rad_energy"].min() / A_RAD) ** 0.25
    assert cells["gas", "rad_temperature"].min().to_value("K") == pytest.approx(coldest, rel=1e-6)


def test_xdmf_points_at_each_leafs_bytes(run):
    data = (run.folder / "final.h5").read_bytes()
    blocks = []
    for item in xml.parse(run.folder / "final.xmf").findall(".//Attribute[@Name='rad_energy']/DataItem"):
        count = np.prod([int(length) for length in item.get("Dimensions").split()])
        blocks.append(np.frombuffer(data, float, count, int(item.get("Seek"))))
    np.testing.assert_array_equal(np.concatenate(blocks), run.final["rad_energy"])


@pytest.mark.paraview
def test_paraview_reads_every_cell_in_its_place(run):
    script = launch.ROOT / "tests/system/output/paraview_cells.py"
    readers = subprocess.run(["pvpython", script, run.folder / "final.xmf"],
                             check=True, stdout=subprocess.PIPE, env=launch.environment())
    expected = np.column_stack([run.final[name] for name in ("x", "y", "z", "density", "rad_energy")])
    tables = json.loads(readers.stdout)
    assert len(tables) == 2
    for cells in tables:
        np.testing.assert_allclose(np.array(cells)[:, :3], expected[:, :3], atol=1e-6)
        np.testing.assert_array_equal(np.array(cells)[:, 3:], expected[:, 3:])


def test_plots_show_each_cell_in_its_place(run):
    snapshot = Snapshot(run.folder / "final.h5")
    if snapshot.dimension == 1:
        numerical, exact = plots.draw_fields(snapshot, ["density"], plots.View(blocks=False)).axes[0].lines
        for line in (numerical, exact):
            np.testing.assert_allclose(line.get_ydata(), density(line.get_xdata(), 0, 0))
        return
    for normal in range(3) if snapshot.dimension == 3 else [2]:
        plane = snapshot.slice("density", normal, 0.01)
        x = [0.01] * 3
        for axis, (low, high), index in zip(plane.axes, plane.extent, np.indices(plane.values.shape)[::-1]):
            x[axis] = low + (high - low) * (index + 0.5) / (index.max() + 1)
        # A pixel's centre lies within half a cell of its cell's: 1/8 on the base grid, and 1/32 near the origin.
        error = np.abs(plane.values - density(*x))
        assert error.max() <= 3.5 / 8
        assert error[x[0]**2 + x[1]**2 + x[2]**2 < 0.3**2].max() <= 3.5 / 32


def vetch_plot(*arguments):
    return subprocess.run([launch.BUILD / "bin/vetch-plot", *arguments], text=True, capture_output=True)


def test_vetch_plot_needs_only_the_folder(module_vetch):
    run = module_vetch("-mesh_cells 16 -radiation 0 -bc_gas periodic -init_pressure 1 -init_velocity_x 1",
                       "-init_density 2+sin(2*pi*x) -exact_density 2+sin(2*pi*(x-t)) -init_velocity_y sin(2*pi*x)",
                       "-ts_max_time 0.1 -output_interval 0.05 -convergence_levels 2")
    done = vetch_plot(run.folder)
    assert (done.returncode, done.stderr) == (0, "")
    pictures = {path.name: Image.open(path) for path in (run.folder / "plots").iterdir()}
    assert set(pictures) == {"final.png", "history.png", "convergence.png", "animation.gif"}
    assert pictures["animation.gif"].n_frames == len(find_snapshots(run.folder)) == 3

    for arguments, phrase in [([run.folder, "--fields", "densty"], "no field densty"),
                              ([run.folder / "plots"], "holds no results"),
                              ([run.folder / "final.csv"], "not a whole Vetch snapshot")]:
        done = vetch_plot(*arguments)
        assert done.returncode == 2 and phrase in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize("values, kind", [([0, 1e-3, 1], colors.LogNorm), ([-1, 0.5], colors.CenteredNorm),
                                          ([1, 2, np.nan], colors.Normalize), ([0, 0], colors.Normalize)])
def test_scale_suits_the_values(values, kind):
    assert type(scales.choose_norm(np.array(values, float))) is kind


def test_image_keeps_each_pixel_in_its_place():
    pixels = np.array([(right, up, 10 + right + 3 * up) for up in (-1, 1) for right in (-2, 0, 2)])
    (picture,) = plots.draw_image(pixels).axes[0].images
    assert picture.origin == "lower" and list(picture.get_extent()) == [-3, 3, -2, 2]
    brightness = picture.get_array()[..., :3].sum(axis=2)
    assert brightness.argmin() == 0 and brightness.argmax() == 5
    np.testing.assert_array_equal(plots.draw_image(pixels[:3]).axes[0].lines[0].get_ydata(), [5, 7, 9])


def test_uniform_frame_takes_its_colour_from_the_shared_scale(vetch):
    run = vetch("-mesh_cells 4,4 -radiation 0 -init_density 1e-22 -init_temperature 10 -ts_max_steps 1")
    norm = colors.LogNorm(1e-23, 1e-21)
    figure = plots.draw_fields(Snapshot(run.folder / "final.h5"), ["density"], plots.View(), norms=[norm])
    pixels = figure.axes[0].images[0].make_image(None, unsampled=True)[0]
    assert np.abs(pixels - 255 * np.array(colormaps["inferno"](0.5))).max() < 3
