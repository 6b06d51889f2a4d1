"""What users type and save reaches the run as they meant it, or is refused with one message."""
import re

import h5py
import numpy as np
import pytest

import launch

GAS = "-mesh_cells 8 -radiation 0 -ts_max_steps 0 -init_temperature 10"
LIGHT = ("-mesh_cells 8 -hydro 0 -rad_closure eddington -ts_dt 1e-9 -ts_max_steps 1 -init_density 1 "
         "-init_temperature 10 -init_rad_energy 1+x")
GREY = LIGHT + " -opacity_planck 1 -opacity_rosseland 1"


def the_message(run):
    messages = [line for line in run.output.splitlines() if line.startswith("Error: ")]
    assert len(messages) == 1 and "PETSC ERROR" not in run.output, run.output
    return messages[0]


def manual_block(language, index=0):
    return re.findall(rf"```{language}\n(.*?)```", (launch.ROOT / "docs/input.md").read_text(), re.S)[index]


@pytest.mark.parametrize("options, words", [
    ("-mesh_cells 8 8", ["-mesh_cells", "commas"]),
    ("-snes_type foo", ["-snes_type", "foo"]),
    ("-ksp_rtol abc", ["-ksp_rtol", "abc"]),
    ("-ksp_norm_type foo", ["-ksp_norm_type", "foo"]),
    ("-ksp_type cg -ksp_pc_side right", ["-ksp_type", "RIGHT"]),
    ("-pc_type asm -sub_pc_type foo", ["-sub_pc_type", "foo"]),
    ("-pc_type fieldsplit", ["PETSc refuses"]),
    ("-pc_no_such_thing 1", ["-pc_no_such_thing"]),
    ("-options_file absent.opts", ["absent.opts", "No such file"]),
    (" ".join(f"-a{i}" for i in range(400)), ["limit of 400"]),
], ids=lambda value: value[:20] if isinstance(value, str) else "")
def test_bad_options_are_refused_by_name(vetch, options, words):
    run = vetch(GREY, options, status=2)
    assert all(word in the_message(run) for word in words), run.output
    assert not list(run.folder.glob("*"))


def test_a_bad_file_gives_one_message_on_three_ranks(vetch):
    (vetch.cwd / "stars.csv").write_text("x,luminosity\n0.5,1\n0.7,many\n")
    assert "stars.csv, line 3" in the_message(vetch(GREY, "-sources_file stars.csv", ranks=3, status=2))


def test_a_rank_that_fails_alone_ends_the_run(tmp_path):
    process = launch.start([launch.BUILD / "tests/sim/test_main", "-code", 95], tmp_path, ranks=2)
    _, errors = launch.wait(process, timeout=40)
    assert process.returncode == 2 and errors.count("Error: rank 1 fails on purpose") == 1


def test_values_are_read_as_meant(vetch):
    cells = vetch(GAS, "-gas_gamma 5/3 --mesh-cells=1.6e1 -init_density 1d-3 -init_velocity_x '-exp(x)'").final
    assert len(cells) == 16 and np.all(cells["density"] == 1e-3)
    np.testing.assert_allclose(cells["velocity_x"], -np.exp(cells["x"]), rtol=1e-14)


def test_files_nest_in_order_and_find_their_data(vetch, monkeypatch):
    case = vetch.cwd / "my case"
    case.mkdir()
    (case / "profile.csv").write_text("x;Density\r\n0;1,5\r\n1;2,5\r\n", encoding="utf-16")
    (case / "inner.yml").write_text("init:\n  file: profile.csv\n  velocity: {x: 2, y: 2}\n", encoding="utf-8-sig")
    (case / "run.opts").write_text("My run\r-init_velocity_x 1\r-options_file inner.yml\r", encoding="utf-16-be")
    monkeypatch.setenv("PETSC_OPTIONS", "-init_velocity_x 9 -init_velocity_z 4")
    cells = vetch(GAS, "-options_file 'my case/run.opts' -init_velocity_y 3", ranks=2).final
    np.testing.assert_allclose(cells["density"], 1.5 + cells["x"], rtol=1e-14)
    for axis, speed in zip("xyz", (2, 3, 4)):
        np.testing.assert_allclose(cells[f"velocity_{axis}"], speed, rtol=1e-14)


def test_a_file_that_includes_itself_is_refused(vetch):
    (vetch.cwd / "loop.opts").write_text("-cfl 0.5\n-options_file loop.opts\n")
    assert "loop.opts, line 2" in the_message(vetch("-options_file loop.opts", status=2))


def test_presets_are_found_by_name_and_solver_numbers_may_be_formulas(vetch):
    run = vetch(GREY, "-options_file anderson -snes_max_it 1.23e2 -snes_view -ksp_view -KSP_TYPE ' BCGS '")
    assert "type: anderson" in run.stdout and "type: bcgs" in run.stdout
    assert "maximum iterations=123" in run.stdout


def test_the_manuals_two_options_files_agree(vetch):
    (vetch.cwd / "tube.opts").write_text(manual_block("text", 1))
    (vetch.cwd / "tube.yaml").write_text(manual_block("yaml"))
    plain, yaml = (vetch(f"-options_file tube.{ending} -ts_max_steps 2").final for ending in ("opts", "yaml"))
    assert np.array_equal(plain, yaml) and plain["density"][[0, -1]].tolist() == [1, 0.125]


def test_the_manuals_two_opacity_layouts_give_the_power_law(vetch):
    (vetch.cwd / "columns.csv").write_text(manual_block("csv", 1))
    (vetch.cwd / "matrix.txt").write_text(manual_block("text", 2))
    hot = LIGHT + " -init_density 1e-7 -init_temperature 50 -init_rad_energy 0 -ts_dt 1e-5 -opacity_rosseland 1"
    exact = vetch(hot, "-opacity_planck 3e-4*T^2").final["rad_energy"]
    for name, tolerance in ("columns.csv", 1e-6), ("matrix.txt", 1e-3):  # the matrix has four digits
        np.testing.assert_allclose(vetch(hot, "-opacity_planck_table", name).final["rad_energy"], exact, rtol=tolerance)


def test_final_csv_serves_as_an_initial_file(vetch):
    first = vetch(GAS, "-init_density 'x < 0.5 ? 1 : 1e-20' -init_velocity_x 'sin(x)' -mesh_cells 12")
    second = vetch("-mesh_cells 12 -radiation 0 -ts_max_steps 0 -init_file", first.folder / "final.csv")
    for name in "density", "velocity_x", "temperature":
        np.testing.assert_allclose(second.final[name], first.final[name], rtol=1e-13)


@pytest.mark.parametrize("dtype, compression", [("f4", "gzip"), ("f8", "szip")])
def test_an_array_is_averaged_and_repeated_onto_the_mesh(vetch, dtype, compression):
    density = np.random.default_rng(0).lognormal(size=(4, 8, 32)).astype(dtype)
    with h5py.File(vetch.cwd / "cube.h5", "w") as file:
        file.create_dataset("density", data=density, compression=compression, shuffle=True)
    cells = vetch(GAS, "-mesh_cells 8,8,8 -mesh_block 4 -init_file cube.h5", ranks=2).final
    k, j, i = ((cells[axis] * count).astype(int) for axis, count in zip("zyx", (4, 8, 8)))
    np.testing.assert_allclose(cells["density"], density.astype(float).reshape(4, 8, 8, 4).mean(3)[k, j, i], rtol=1e-14)


def test_an_array_in_the_wrong_order_is_pointed_out(vetch):
    with h5py.File(vetch.cwd / "cube.h5", "w") as file:
        file["density"] = np.ones((8, 4))
    assert "(z, y, x)" in vetch(GAS, "-mesh_cells 8,4 -init_file cube.h5").stdout
    assert "(z, y, x)" not in vetch(GAS, "-mesh_cells 4,8 -init_file cube.h5").stdout


def test_a_truncated_array_is_refused(vetch):
    with h5py.File(vetch.cwd / "cube.h5", "w") as file:
        file["density"] = np.ones(4096)
    (vetch.cwd / "cube.h5").write_bytes((vetch.cwd / "cube.h5").read_bytes()[:9000])
    run = vetch(GAS, "-init_file cube.h5", status=2)
    assert "cut short" in the_message(run) and "HDF5-DIAG" not in run.output
