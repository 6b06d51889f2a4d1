"""Dust temperatures against Monte Carlo results, in the folder that the environment's REFERENCE names."""
import os
import shlex
from pathlib import Path

import h5py
import numpy as np

from verify import ROOT
from verify.case import Skipped, Target, at_most, below, case, table
from verify.runs import Run, Runner

BY_VOLUME, BY_MASS = at_most(2e-2), at_most(3e-2)
STAR_CELLS = 2  # within which of a star nothing is compared


def cubes(run: Run, *names: str) -> list[np.ndarray]:
    """Columns of a uniform mesh, indexed (z, y, x)."""
    cells = np.sort(run.table("final"), order=["z", "y", "x"])
    shape = [len(np.unique(cells[axis])) for axis in "zyx"]
    return [cells[name].reshape(shape) for name in names]


def read_options(path: Path) -> dict[str, str]:
    """An options file with one option on each line."""
    lines = (line.partition(" ") for line in path.read_text().splitlines() if line.startswith("-"))
    return {name: value.strip() for name, _, value in lines}


class Reference:
    """One problem's temperatures, with the gas of a run on the same mesh."""

    def __init__(self, path: Path, run: Run) -> None:
        self.temperature = np.load(path.with_suffix(".npy"))
        self.options = read_options(path)
        self.options["-sources_file"] = str(path.parent / self.options["-sources_file"])
        self.density, *place = cubes(run, "density", *"xyz")
        width = place[0][0, 0, 1] - place[0][0, 0, 0]
        self.compared = np.full(self.density.shape, True)
        for star in np.genfromtxt(self.options["-sources_file"], delimiter=",", names=True, ndmin=1):
            self.compared &= sum((x - star[axis])**2 for x, axis in zip(place, "xyz")) > (STAR_CELLS * width)**2

    def errors(self, run: Run) -> tuple[float, float]:
        """The mean relative errors by volume and by mass. T^4 is averaged over any finer cells."""
        temperature, = cubes(run, "temperature")
        parts = [n for coarse, fine in zip(self.density.shape, temperature.shape) for n in (coarse, fine // coarse)]
        error = abs((temperature**4).reshape(parts).mean(axis=(1, 3, 5))**0.25 / self.temperature - 1)[self.compared]
        return float(error.mean()), float(np.average(error, weights=self.density[self.compared]))

    def halved(self, name: str) -> str:
        """The options of the same gas in cells of half the size."""
        path = ROOT / "output/verify" / f"{name}.h5"
        density = np.kron(self.density, np.ones((2, 2, 2)))
        with h5py.File(path, "w") as file:
            file["density"] = density
        options = self.options | {"-mesh_cells": ",".join(map(str, density.shape[::-1])), "-init_file": str(path)}
        del options["-init_density"]
        return shlex.join(word for option in options.items() for word in option if word)


def row(name: str, run: Run, errors: tuple[float, float], targets: tuple[Target, Target]) -> list[str]:
    seconds = run.summary["seconds"]
    return [f"`{name}`", f"{round(run.summary['cells']**(1 / 3))}³", targets[0].judge(errors[0]),
            targets[1].judge(errors[1]), str(run.summary["steady_iterations"]),
            f"{seconds['total'] - seconds['output']:.1f}"]


@case
def monte_carlo(run: Runner) -> str:
    if not os.environ.get("REFERENCE"):
        raise Skipped("it needs REFERENCE=FOLDER, with NAME-grey.opts and NAME-grey.npy")
    paths = sorted(Path(os.environ["REFERENCE"]).resolve().glob("*-grey.opts"))
    if not paths:
        raise Skipped(f"{os.environ['REFERENCE']} holds no NAME-grey.opts")
    rows = []
    for path in paths:
        name = path.stem.removesuffix("-grey")
        result = run(f"monte-carlo-{name}", f"vetch -options_file {shlex.quote(str(path))} -output_csv")
        reference = Reference(path, result)
        errors = reference.errors(result)
        rows.append(row(name, result, errors, (BY_VOLUME, BY_MASS)))
        if name == "disc":
            finer = run("monte-carlo-fine-disc", f"vetch {reference.halved('fine-disc')} -output_csv")
            rows.append(row(name, finer, reference.errors(finer), (below(errors[0]), below(errors[1]))))
    return table(["Problem", "Cells", f"Error of T by volume (target {BY_VOLUME.text})",
                  f"By mass (target {BY_MASS.text})", "Iterations", "Seconds"], rows)
