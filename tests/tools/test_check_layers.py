"""The check of layers, on small made-up trees."""
import subprocess
import sys

import pytest

from tools import check_layers

MODULES = ["hydro", "rays", "stars", "gravity", "radiation", "scalars"]
FOUNDATIONS = ["physics", "mesh", "base", "options", "output", "input", "multigrid"]
FOLDERS = [*FOUNDATIONS, "state", "material", *MODULES, "sim"]


@pytest.fixture
def check(tmp_path):
    """check({path: text}) adds the files to a tree and returns the messages."""
    def messages(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        return check_layers.violations(tmp_path)
    return messages


def includes(names):
    return "".join(f'#include "{name}"\n' for name in names)


def refused(messages):
    """The headers that the messages name."""
    return {message.split("must not include ")[1].split(",")[0] for message in messages}


# ---- The direction of includes ----

@pytest.mark.parametrize("folder, allowed", [
    ("physics", []), ("mesh", []), ("base", []), ("options", ["base"]), ("output", ["base", "mesh"]),
    ("input", ["base", "mesh", "physics", "output"]), ("multigrid", ["mesh"]), ("state", FOUNDATIONS),
    ("material", [*FOUNDATIONS, "state"]), *((module, [*FOUNDATIONS, "state", "material"]) for module in MODULES),
    ("sim", FOLDERS)])
def test_a_folder_includes_those_below_it_and_only_sim_sees_the_handle(check, folder, allowed):
    headers = [f"src/{name}/a.h" for name in FOLDERS] + ["src/compat.h", "include/vetch/types.h", "include/vetch.h"]
    text = includes(header.split("/", 1)[1] for header in headers)
    messages = check({**dict.fromkeys(headers, ""), f"src/{folder}/user.c": text})
    forbidden = {f"src/{name}/a.h" for name in FOLDERS if name not in [*allowed, folder]}
    assert refused(messages) == forbidden | (set() if folder == "sim" else {"include/vetch.h"})


@pytest.mark.parametrize("program", ["src/cli/main.c", "examples/pulse.c"])
def test_programs_see_the_public_headers_alone(check, program):
    headers = ["include/vetch.h", "include/vetch/types.h", "src/compat.h", "src/sim/object.h"]
    text = "#include <vetch.h>\n#include <vetch/types.h>\n#include <math.h>\n" + includes(["compat.h", "sim/object.h"])
    assert refused(check({**dict.fromkeys(headers, ""), program: text})) == {"src/compat.h", "src/sim/object.h"}


@pytest.mark.parametrize("header", ["src/compat.h", "include/vetch/types.h"])
def test_a_header_that_all_may_include_cannot_pass_on_the_handle(check, header):
    assert refused(check({"include/vetch.h": "", header: "#include <vetch.h>\n"})) == {"include/vetch.h"}


def test_includes_are_found_as_the_compiler_finds_them(check):
    text = '// #include "rays/a.h"\n/*\n#include "rays/a.h"\n*/\n  #  include "../rays/b.h"\n#include <rays/c.h>\n'
    messages = check({**{f"src/rays/{name}.h": "" for name in "abc"}, "src/hydro/user.c": text})
    assert refused(messages) == {"src/rays/b.h", "src/rays/c.h"}


def test_a_new_folder_must_be_given_a_place(check):
    assert [message.split(":")[0] for message in check({"src/sinks/a.c": "", "src/sim/extras/a.c": ""})] == [
        "src/sinks/a.c", "src/sim/extras/a.c"]


# ---- The order of sub-folders ----

@pytest.mark.parametrize("layer, rising", [
    ("radiation", ["radiation.h", "transport/a.h", "pc/a.h", "system/a.h", "solver/a.h", "module.h"]),
    ("sim", ["object.h", "settings/a.h", "setup/a.h", "report/a.h", "step/a.h", "run/a.h", "access.h"]),
    ("sim", ["modules.h", "settings/a.h"])])
def test_a_sub_folder_includes_only_those_before_it(check, layer, rising):
    files = {f"src/{layer}/{name}": "" for name in rising}
    for place, path in enumerate(files):
        messages = check(files | {path: includes(f"{layer}/{name}" for name in rising)})
        assert refused(messages) == set(list(files)[place + 1:])


def test_the_list_of_modules_lies_below_the_sub_folders(check):
    files = {"src/sim/step/a.h": "", "src/sim/object.h": "", "src/sim/modules.c": includes(["object.h", "step/a.h"])}
    assert refused(check(files)) == {"src/sim/step/a.h"}


# ---- Circles of calls ----

def test_a_circle_is_printed_with_the_names_that_close_it(check):
    assert check({"src/sim/run/a.c": "int A(void) { return B(); }\nint Aside(void) { return D(); }",
                  "src/sim/step/b.c": "int B(void) { return C(); }",
                  "src/state/c.c": "int C(void) { return A(); }",
                  "src/material/d.c": "int D(void) { return D(); }"}) == [
        "src/sim/run/a.c: circle of calls:\n"
        "  src/sim/run/a.c uses B of src/sim/step/b.c\n"
        "  src/sim/step/b.c uses C of src/state/c.c\n"
        "  src/state/c.c uses A of src/sim/run/a.c"]


def test_public_functions_count_and_separate_circles_are_all_shown(check):
    files = {"include/vetch.h": "PETSC_EXTERN int VetchStep(void);\nPETSC_EXTERN int VetchRun(void);",
             "src/sim/step.c": "#include <vetch.h>\nint VetchStep(void) { return VetchRun(); }",
             "src/sim/run.c": "#include <vetch.h>\nint VetchRun(void) { return VetchStep(); }",
             "src/material/a.c": "int A(void) { return B(); }", "src/material/b.c": "int B(void) { return A(); }"}
    assert [message.split(":")[0] for message in check(files)] == ["src/material/a.c", "src/sim/run.c"]


def test_calls_may_join_again_and_other_folders_may_circle(check):
    assert check({"src/sim/a.c": "int A(void) { return B() + C(); }", "src/sim/b.c": "int B(void) { return C(); }",
                  "src/sim/c.c": "int C(void) { return 0; }",
                  "src/mesh/d.c": "int D(void) { return E(); }", "src/mesh/e.c": "int E(void) { return D(); }"}) == []


@pytest.mark.parametrize("text, is_defined", [
    ("int X(void) { return 0; }", True),
    ("const char *\nX(int (*f)(int),\n  int n)\n{\n  if (n) { return \"}\"; }\n}", True),
    ("__attribute__((cold)) int X(void) {}", True),
    ("static char Brace(void) { return '{'; }\nint X(void) {}", True),
    ("#define OPEN \\\n  {\nint X(void) {}", True),
    ("int X;", True),
    ("int first = 1, X = 2;", True),
    ("const char *const X[] = {\"a\", NULL};", True),
    ("const struct Type X = {.f = F(1, 2)};", True),
    ("struct { int a; } X;", True),
    ("int (*X)(int, int) = NULL;", True),
    ("static int X(void) { return 0; }", False),
    ("VETCH_INLINE int X(void) { return 0; }", False),
    ("static int first, X;", False),
    ("int X(void);", False),
    ("extern int X;", False),
    ("PETSC_INTERN int X;", False),
    ("typedef int X(void);", False),
    ("struct X;", False),
    ("struct S { int X; };", False),
    ("enum { X };", False),
    ("int F(int X) { int X; }", False),
    ("// int X;", False)])
def test_what_counts_as_a_definition(check, text, is_defined):
    messages = check({"src/sim/a.c": "int A(void) { return X; }", "src/sim/b.c": text + "\nint B(void) { A(); }"})
    assert len(messages) == is_defined


@pytest.mark.parametrize("text, is_call", [
    ("void F(void) { B(); }", True),
    ("void F(void) { Register(B); }", True),
    ("static const Hooks hooks = {.step = B};", True),
    ("#define STEP() B()", True),
    ("void F(void) { Print(\"http://\"); B(); }", True),
    ("// B()\n/* B() */", False),
    ("void F(void) { Print(\"\\\"B()\"); }", False),
    ("void F(S s) { s.B(); s.next->B(); }", False),
    ("void F(void) { B2(); AB(); }", False),
    ("static void B(void) {}\nvoid F(void) { B(); }", False)])
def test_what_counts_as_a_call(check, text, is_call):
    assert len(check({"src/sim/a.c": text + "\nint A(void) {}", "src/sim/b.c": "int B(void) { A(); }"})) == is_call


# ---- Headers ----

@pytest.mark.parametrize("folder", ["sim", "sim/step", "state", "material"])
def test_a_header_declares_the_functions_of_its_own_source_alone(check, folder):
    header = "PETSC_INTERN int A(void);\nPETSC_INTERN const char *\n  B(int n) PETSC_ATTRIBUTE_FORMAT(1, 2);"
    assert check({f"src/{folder}/a.h": header, f"src/{folder}/a.c": "int A(void) {}",
                  f"src/{folder}/b.c": "const char *B(int n) {}"}) == [
        f"src/{folder}/a.h: declares functions that a.c does not define: B"]


def test_a_header_without_a_source_may_hold_types_and_inline_functions_only(check):
    header = ("typedef int Hook(void);\ntypedef struct { int (*step)(void); } Type;\nstruct S { int (*f)(int); };\n"
              "#define CALL(x) F(x);\nstatic inline int Twice(int n) { return Once(n); }\nextern const Type type;\n"
              "_Static_assert(sizeof(int) == 4, \"\");\n")
    assert check({"src/sim/object.h": header, "src/hydro/impl.h": "int F(void);"}) == []
    assert len(check({"src/sim/object.h": header + "int F(void);"})) == 1


def test_the_exit_status_tells_make(check, tmp_path):
    def run():
        return subprocess.run([sys.executable, check_layers.__file__, tmp_path], text=True, capture_output=True)

    check({"src/mesh/a.h": "", "src/base/b.c": ""})
    assert run().returncode == 0
    check({"src/base/b.c": includes(["mesh/a.h"])})
    failed = run()
    assert (failed.returncode, failed.stderr) == (1, "src/base/b.c: base must not include src/mesh/a.h\n")
