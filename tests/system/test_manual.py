"""The manual's commands run as written, and its links and names lead somewhere."""
import os
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from ledgers import A_RAD, C

import launch

PAGES = [launch.ROOT / "README.md", *sorted((launch.ROOT / "docs").rglob("*.md"))]


@pytest.fixture(scope="module")
def tutorial(module_vetch):
    """Runs the tutorial, and gives the results in one of its folders."""
    script = launch.commands_in("docs/tutorial.md").replace("mpiexec", " ".join(launch.MPIEXEC))
    path = f"{launch.BUILD}/bin:{Path(sys.executable).parent}:{os.environ['PATH']}"
    assert "Warning" not in launch.shell(script, module_vetch.cwd, PATH=path)
    return module_vetch.results


def test_tutorials_pulse_converges(tutorial):
    default, paper = (tutorial(name).summary["errors"]["rad_energy"]["l1"] for name in ("pulse", "paper"))
    assert default < 0.01 < paper
    assert tutorial("study").summary["convergence"][-1]["errors"]["rad_energy"]["order"] > 1.8


def test_tutorials_cloud_is_pushed_away_from_the_light(tutorial):
    cloud = tutorial("cloud")
    assert cloud.summary["start_time"] > 0 and cloud.history["mean_velocity_x"][-1] > 0
    assert (cloud.folder / "plots/animation.gif").is_file()


def test_tutorials_ring_emits_the_starlight_that_it_absorbs(tutorial):
    ring = tutorial("ring")
    cells = ring.final
    planck = 0.1 * (cells["temperature"] / 10)**2
    cooling = C * cells["density"] * planck * (A_RAD * cells["temperature"]**4 - cells["rad_energy"])
    assert cooling == pytest.approx(cells["direct_heating"], abs=1e-3 * cells["direct_heating"].max())
    assert (ring.folder / "plots/image.png").is_file()


def test_tutorials_octant_equals_the_whole_ring(tutorial, module_vetch):
    header, central_star = (module_vetch.cwd / "stars.csv").read_text().splitlines()[:2]
    (module_vetch.cwd / "central.csv").write_text(f"{header}\n{central_star}\n")
    whole = module_vetch("-options_file ring.opts -sources_file central.csv -steady -ray_mirror").final
    whole = whole[(whole["x"] > 0) & (whole["y"] > 0) & (whole["z"] > 0)]
    whole, octant = (np.sort(cells, order=list("xyz")) for cells in (whole, tutorial("octant").final))
    for name in ("x", "density", "direct_heating", "temperature"):
        np.testing.assert_allclose(octant[name], whole[name], rtol=1e-3, err_msg=name)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_to_files_and_headings():
    broken = []
    for page in PAGES:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            if not target.exists() or anchor and anchor not in anchors(target):
                broken.append(f"{page.name}: {name}#{anchor}")
    assert broken == []


def test_functions_and_paths_that_the_manual_names_exist():
    code = "".join(path.read_text() for top in ("include", "src") for path in (launch.ROOT / top).rglob("*.[ch]"))
    code += "".join(path.read_text() for path in (launch.ROOT / "tests").rglob("*") if path.suffix in (".py", ".h"))
    text = "".join(page.read_text() for page in PAGES)
    assert set(re.findall(r"\b(?:Vetch[A-Z]\w+|VETCH_\w+)", text)) - set(re.findall(r"\w+", code)) == set()
    paths = re.findall(r"`((?:src|examples|tests|tools|petsc-options)/[a-z][\w./*-]*)`", text)
    assert [path for path in paths if "NAME" not in path and not list(launch.ROOT.glob(path))] == []


def test_library_page_names_every_public_function():
    declared = re.findall(r"PETSC_EXTERN[^(;]*?(\w+)\(", (launch.ROOT / "include/vetch.h").read_text())
    assert set(declared) - set(re.findall(r"\w+", (launch.ROOT / "docs/library.md").read_text())) == set()
