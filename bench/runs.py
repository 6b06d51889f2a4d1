"""Runs the built programs, and reads what they cost."""
import csv
import json
import os
import shlex
import subprocess
import sys
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
BUILD = HERE.parent / os.environ.get("VETCH_BUILD", "build")
STAGES = ["hydro", "rays", "sources", "implicit", "regrid"]


def launch(command: list[Any], ranks: int, quiet: bool = False) -> int:
    """Returns the peak memory of the largest process, in bytes."""
    launcher = [*shlex.split(os.environ.get("MPIEXEC", "mpiexec")), "-n", str(ranks)] if ranks > 1 else []
    process = subprocess.Popen(launcher + command, stdout=subprocess.DEVNULL if quiet else None)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{shlex.join(map(str, command))} failed")
    return 1024 * usage.ru_maxrss


@dataclass
class Run:
    ranks: int
    memory: int
    summary: dict[str, Any]
    events: dict[str, list[dict[str, str]]]  # PETSc's log, with a row for each rank

    def cost(self, *stages: str) -> float:
        """Core-microseconds per cell and step, of the given stages or of all."""
        seconds: float = sum(self.summary["seconds"][stage] for stage in stages or STAGES)
        return float(1e6 * self.ranks * seconds / self.summary["cell_updates"])

    def per_step(self, counter: str) -> float:
        return float(self.summary[counter] / self.summary["steps"])

    def logged(self, event: str, column: str) -> float:
        """The largest value on any rank."""
        return max((float(row[column]) for row in self.events[event]), default=0)


@dataclass
class Runner:
    """Holds the user's rank count and options, which come after a benchmark's own."""
    ranks: int
    options: list[str]

    def __call__(self, problem: str, options: str = "", ranks: int = 0) -> Run:
        ranks = ranks or self.ranks
        with tempfile.TemporaryDirectory() as folder:
            log = Path(folder, "log.csv")
            memory = launch([BUILD / "bin/vetch", "-options_file", HERE / f"{problem}.opts", "-output_dir", folder,
                             "-log_view", f":{log}:ascii_csv", *shlex.split(options), *self.options], ranks, True)
            events = defaultdict(list)
            with log.open() as rows:  # a child's peak memory starts from this process's, so little is kept
                for row in csv.DictReader(rows):
                    if (row["Event Name"] or "").startswith(("Vetch", "KSPSolve")):
                        events[row["Event Name"]].append(row)
            return Run(ranks, memory, json.loads(Path(folder, "summary.json").read_text()), events)


def cube(edge: int) -> str:
    return f"-mesh_cells {edge},{edge},{edge}"


def print_row(*cells: object) -> None:
    """One row of a Markdown table."""
    print("|", " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)
