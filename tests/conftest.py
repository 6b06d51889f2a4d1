"""Runs each cmocka program of tests/unit on one, two and three ranks, and ends the report with the totals."""
import tempfile

import pytest

import launch

UNIT = launch.ROOT / "tests/unit"


class UnitProgram(pytest.Item):
    def __init__(self, *, ranks, **kwargs):
        super().__init__(**kwargs)
        self.ranks = ranks

    def runtest(self):
        program = launch.BUILD / "tests" / self.path.relative_to(UNIT).with_suffix("")
        with tempfile.TemporaryDirectory() as folder:
            process = launch.start([program], folder, self.ranks)
            launch.check_exit(process, "".join(launch.wait(process, timeout=240)), status=0)

    def reportinfo(self):
        return self.path, 0, f"{self.path.name} {self.name}"


class UnitSource(pytest.File):
    def collect(self):
        return [UnitProgram.from_parent(self, name=f"{ranks}-ranks", ranks=ranks) for ranks in (1, 2, 3)]


def pytest_collect_file(file_path, parent):
    is_unit_test = file_path.is_relative_to(UNIT) and file_path.match("test_*.c")
    return UnitSource.from_parent(parent, path=file_path) if is_unit_test else None


def pytest_unconfigure(config):
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    if reporter and not hasattr(config, "workerinput"):
        passed, failed, errors = (len(reporter.stats.get(kind, [])) for kind in ("passed", "failed", "error"))
        reporter.write_line(f"{passed} passed, {failed + errors} failed")
