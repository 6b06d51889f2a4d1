"""Runs the built programs as a user would, and reads what they wrote."""
import functools
import json
import shlex

import numpy as np

import launch
from launch import BUILD, ROOT


def read_csv(path):
    """A CSV file of numbers as a structured array, indexed by column name."""
    with open(path) as file:
        columns = [(name, float) for name in file.readline().strip().split(",")]
        return np.loadtxt(file, delimiter=",", dtype=columns, ndmin=1)


class Run:
    """A finished run. Its files are read when first asked for."""

    def __init__(self, status, stdout, stderr, folder):
        self.status, self.stdout, self.stderr, self.folder = status, stdout, stderr, folder
        self.output = stdout + stderr

    @functools.cached_property
    def summary(self):
        return json.loads((self.folder / "summary.json").read_text())

    @functools.cached_property
    def final(self):
        return read_csv(self.folder / "final.csv")

    @functools.cached_property
    def history(self):
        return read_csv(self.folder / "history.csv")


class Runner:
    """Starts programs of build/bin in a temporary folder that has links to examples/ and petsc-options/."""

    def __init__(self, cwd):
        self.cwd, self.runs = cwd, 0
        for name in ("examples", "petsc-options"):
            (cwd / name).symlink_to(ROOT / name)

    def start(self, *options, ranks=1, program="vetch", folder=None, csv=True):
        """Starts a run and returns its process, for finish().

        A string of options is split as a shell would split it; a list or a path is passed as it is. Each run gets a
        new output folder unless `folder` names one, and folder=False leaves the choice to the program.
        """
        self.runs += 1
        command = [BUILD / "bin" / program]
        if folder is not False:
            command += ["-output_dir", folder := folder or f"run{self.runs}"]
        if csv:
            command.append("-output_csv")
        for item in options:
            command += shlex.split(item) if isinstance(item, str) else item if isinstance(item, list) else [item]
        process = launch.start(command, self.cwd, ranks)
        process.folder = self.cwd / (folder or "output")
        return process

    def finish(self, process, status=0, timeout=120):
        """Waits for a run and checks its exit status, unless that is None."""
        stdout, stderr = launch.wait(process, timeout)
        run = Run(process.returncode, stdout, stderr, process.folder)
        launch.check_exit(process, run.output, status)
        return run

    def results(self, folder):
        """The files of a run that was started in another way."""
        return Run(0, "", "", self.cwd / folder)

    def __call__(self, *options, status=0, timeout=120, **settings):
        return self.finish(self.start(*options, **settings), status, timeout)
