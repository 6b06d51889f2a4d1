"""Runs the named cases, or all, and rewrites their tables and figures in docs/."""
import argparse
import importlib
import pkgutil
import sys

import verify.cases
from verify.case import CASES, MISS, Skipped, publish
from verify.runs import RunFailed, Runner


def run_case(name: str, runner: Runner) -> bool:
    """A missed target is published, and marked. So is a run that fails."""
    print(name, flush=True)
    try:
        text = CASES[name](runner)
    except Skipped as reason:
        print(f"  skipped: {reason}", flush=True)
        return True
    except RunFailed as failure:
        print(failure, file=sys.stderr)
        publish(name, f"A run of `make verify CASES={name}` **failed**.")
        return False
    publish(name, f"{text}\n\n`make verify CASES={name}` takes {max(runner.cpu_seconds, 1):.0f} CPU seconds.")
    print(f"\n{text}\n\n{name}: {text.count(MISS)} missed\n", flush=True)
    return True


def main() -> int:
    for module in pkgutil.iter_modules(verify.cases.__path__):
        importlib.import_module(f"verify.cases.{module.name}")
    parser = argparse.ArgumentParser(prog="python3 -m verify", description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--reuse", action="store_true", help="redraw from finished runs, and do only those missing")
    arguments = parser.parse_args()
    names = arguments.cases or list(CASES)
    if unknown := [name for name in names if name not in CASES]:
        parser.error(f"there is no case {unknown[0]}; choose from {', '.join(CASES)}")
    failed = [name for name in names if not run_case(name, Runner(arguments.reuse))]
    if failed:
        print(f"Runs failed in: {' '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
