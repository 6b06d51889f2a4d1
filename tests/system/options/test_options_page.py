"""docs/options.md lists the options that -help lists, with the same choices and defaults."""
import re
from fractions import Fraction

import pytest

import launch


@pytest.fixture(scope="module")
def listed(module_vetch):
    """{name: (form, default)} from the part of -help that precedes PETSc's."""
    own = module_vetch("-help").stdout.split("\n-----")[0]
    rows = re.findall(r"^  (-\w+) (\S+) .*?(?: \[([^][]*)\])?$", own, re.M)
    return {name: (form, default) for name, form, default in rows}


@pytest.fixture(scope="module")
def documented():
    rows = re.findall(r"^\| (`-.*?`) \|([^|]*)\|", (launch.ROOT / "docs/options.md").read_text(), re.M)
    return {name: (form.replace("\\", ""), default.strip())
            for options, default in rows for name, form in re.findall(r"`(-\w+) ?([^`]*)`", options)}


def test_the_page_and_help_name_the_same_options(listed, documented):
    assert "-mesh_cells" in listed and set(documented) == set(listed)


def test_choices_and_defaults_agree(listed, documented):
    for name in listed.keys() & documented.keys():
        (form, default), (page_form, page_default) = listed[name], documented[name]
        if "|" in form:
            assert page_form in (form, "TYPE"), name
        if re.fullmatch(r"[-+.e\d]+", default):
            assert float(Fraction(page_default)) == pytest.approx(float(default), rel=1e-5), name
        elif " " not in default:
            assert page_default == default, name
