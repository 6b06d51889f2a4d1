"""Installs from the source archive, removes the sources, and uses what is left as a newcomer would."""
import json
import os
import re
import shutil
import tarfile

import pytest

import launch
from launch import shell

pytestmark = pytest.mark.install

SMALL = "-mesh_cells 16,16,16 -refine_levels 0 -ray_angles 12 -ts_max_steps 1"
QUICK_BUILD = {"PORTABLE": "1", "CFLAGS": "-O0"}


def unpack_sources(folder):
    shell(f"make dist BUILD={folder}", launch.ROOT)
    (archive,) = folder.glob("vetch-*.tar.gz")
    with tarfile.open(archive) as tar:
        tar.extractall(folder)
    return folder / archive.name.removesuffix(".tar.gz")


def bare_system(folder, user_id):
    """A PATH on which no package is installed, and apt-get only says what it is asked for."""
    folder.mkdir()
    scripts = {"dpkg-query": "exit 1", "id": f"echo {user_id}", "apt-get": 'echo "$VIA apt-get $*"',
               "sudo": 'VIA=sudo exec "$@"'}
    for name, script in scripts.items():
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)
    return f"{folder}:{os.environ['PATH']}"


def readme_command(target):
    return re.search(rf"^make deps {target}\b", launch.commands_in("README.md"), re.M)[0]


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    """The unpacked archive after the README's first command, and what that printed."""
    top = tmp_path_factory.mktemp("install")
    sources = unpack_sources(top)
    printed = shell(readme_command("run"), sources, PATH=bare_system(top / "bin", 0), OPTIONS=SMALL, **QUICK_BUILD)
    assert (sources / printed.split()[-1]).read_bytes().startswith(b"\x89PNG")
    return sources, printed


@pytest.fixture(scope="module")
def prefix(first_run):
    sources, _ = first_run
    prefix, stage = sources.parent / "opt", sources.parent / "stage"
    shell(f"make install PREFIX={prefix} DESTDIR={stage}", sources, **QUICK_BUILD)
    assert not prefix.exists()
    shutil.move(f"{stage}{prefix}", prefix)
    shutil.rmtree(sources)
    return prefix


@pytest.fixture
def user(prefix, tmp_path):
    path = f"{prefix}/bin:{os.environ['PATH']}"
    return lambda command: shell(command, tmp_path, PATH=path, PKG_CONFIG_PATH=f"{prefix}/lib/pkgconfig")


def test_readmes_first_command_installs_builds_and_names_a_picture(first_run):
    assert re.search(r"^ apt-get .*install.* libpetsc-real-dev .* CC .*final.png$", first_run[1], re.M | re.S)


def test_readmes_test_command_is_the_one_that_ci_runs():
    assert readme_command("test") in (launch.ROOT / ".ci/run").read_text().splitlines()


def test_one_who_is_not_root_installs_through_sudo(tmp_path):
    printed = shell("make deps", launch.ROOT, PATH=bare_system(tmp_path / "bin", 1000))
    assert re.search(r"^sudo apt-get .*install.* libpetsc-real-dev", printed, re.M)


def test_program_finds_its_presets_and_draws_the_shadow(user, tmp_path):
    user(f"vetch -options_file shadow -options_file anderson.opts {SMALL} && vetch-plot --fields rad_energy")
    assert (tmp_path / "output/plots/final.png").is_file()


@pytest.mark.parametrize("build", [
    "mpicc -Wall -Werror {source} $(pkg-config --cflags --libs vetch)",
    "mpicxx -Wall -Werror -x c++ {source} $(pkg-config --cflags --libs vetch)",
    "mpicc {source} $(pkg-config --static --cflags --libs vetch | sed s/-lvetch/-l:libvetch.a/)",
], ids=["c", "c++", "static"])
def test_minimal_example_builds_through_pkg_config(user, tmp_path, build):
    user(build.format(source="$(pkg-config --variable=datadir vetch)/examples/minimal.c"))
    user("./a.out -ts_max_steps 1 -options_file newton.opts")
    summary = json.loads((tmp_path / "output/summary.json").read_text())
    assert (summary["status"], summary["steps"]) == ("ok", 1)
    assert summary["mass"]["initial"] == pytest.approx(1e-7 * 1e10**2, rel=1e-12)  # the density that its callback sets


def test_libraries_export_the_headers_functions_and_nothing_else(user, prefix):
    headers = "".join(path.read_text() for path in (prefix / "include").rglob("*.h"))
    declared = set(re.findall(r"PETSC_EXTERN[^(;]*?(\w+)\(", headers))
    for listing in (f"-D {prefix}/lib/libvetch.so", f"-g {prefix}/lib/libvetch.a"):
        assert set(re.findall(r"^\w+ \w (\S+)$", user(f"nm --defined-only {listing}"), re.MULTILINE)) == declared


def test_manual_page_names_real_options(user, prefix):
    page = (prefix / "share/man/man1/vetch.1").read_text()
    listed = user("vetch -help")
    assert "@" not in page
    names = re.findall(r"^\.BI? \\(-\w+)", page, re.MULTILINE)
    assert names and [name for name in names if name not in listed] == []


def test_objects_rebuild_when_flags_change_and_only_then(tmp_path):
    make = f"make BUILD={tmp_path} V=1 {tmp_path}/obj/src/base/record.o"
    assert "-march=native" in shell(f"{make} CFLAGS=-O0", launch.ROOT)
    assert "record.c" not in shell(f"{make} CFLAGS=-O0", launch.ROOT)
    command = shell(f"{make} PORTABLE=1", launch.ROOT, CFLAGS="-O0 -DMARK", CC="mpicc -w")
    assert "mpicc -w" in command and "-DMARK" in command and "-march" not in command


def test_petsc_dir_chooses_the_petsc(tmp_path):
    folder = tmp_path / "petsc/arch/lib/pkgconfig"
    folder.mkdir(parents=True)
    cflags = shell("pkg-config --cflags PETSc", tmp_path).strip()
    (folder / "PETSc.pc").write_text(f"Name: PETSc\nDescription:\nVersion: 3.18\nCflags: -I/chosen {cflags}\n"
                                     "Libs: -L/chosen/lib -lpetsc\n")
    shell(f"make BUILD={tmp_path} PETSC_DIR={tmp_path}/petsc PETSC_ARCH=arch {tmp_path}/obj/flags", launch.ROOT)
    flags = (tmp_path / "obj/flags").read_text()
    assert "-isystem /chosen" in flags and "-rpath,/chosen/lib" in flags
