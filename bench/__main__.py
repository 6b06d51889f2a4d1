"""Runs the benchmarks: each bench/NAME.c, each bench/NAME.opts as a whole run, and the studies of studies.py."""
import argparse
import shlex
from functools import partial
from typing import Callable

from bench.runs import BUILD, HERE, STAGES, Runner, launch
from bench.studies import LONG_STUDIES, STUDIES


def run_program(name: str, run: Runner) -> None:
    launch([BUILD / "bench" / name, *run.options], run.ranks)


def time_problem(name: str, run: Runner) -> None:
    result = run(name)
    cells, steps = result.summary["cells"], result.summary["steps"]
    shares = ", ".join(f"{stage} {result.cost(stage):.3g}" for stage in STAGES if result.cost(stage) >= 1e-3)
    print(f"  {result.cost():.3g} core-us per cell and step: {shares}")
    print(f"  {result.per_step('nonlinear_iterations'):.1f} nonlinear and "
          f"{result.per_step('linear_iterations'):.1f} linear iterations per step")
    print(f"  {cells} cells, {steps} steps, {result.ranks * result.memory / cells:.0f} B per cell")


def main() -> None:
    cases: dict[str, Callable[[Runner], None]] = {}
    cases |= {source.stem: partial(run_program, source.stem) for source in sorted(HERE.glob("*.c"))}
    cases |= {source.stem: partial(time_problem, source.stem) for source in sorted(HERE.glob("*.opts"))}
    cases |= {study.__name__.replace("_", "-"): study for study in STUDIES}
    usual = list(cases)
    cases |= {study.__name__.replace("_", "-"): study for study in LONG_STUDIES}
    parser = argparse.ArgumentParser(prog="python3 -m bench", description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(cases)} (all but the last, which is long)")
    parser.add_argument("--ranks", type=int, default=1)
    parser.add_argument("--options", type=shlex.split, default=[], help="passed on to each program")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(cases):
        parser.error(f"there is no benchmark {', '.join(unknown)}; choose from {', '.join(cases)}")

    for name in arguments.cases or usual:
        print(name, flush=True)
        cases[name](Runner(arguments.ranks, arguments.options))


main()
