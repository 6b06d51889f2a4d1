"""Checks that includes point one way, from the outer layers of the code to the inner ones."""
import re
import sys
from pathlib import Path
from typing import Iterator

ROOT = Path(__file__).resolve().parents[1]
BASE = {"src", "src/physics", "src/mesh"}
FILES = {"src/base", "src/options", "src/input", "src/output"}
STAGES = {"src/hydro", "src/rays", "src/stars", "src/radiation"}

# What each layer may include beside itself and the public types. "src" stands for the headers directly in it.
ALLOWED: dict[str, set[str]] = {
    "include": set(),
    "src": set(),
    "src/physics": {"src"},
    "src/mesh": {"src"},
    "src/multigrid": {"src", "src/mesh"},
    **{stage: BASE for stage in STAGES},
    **{layer: BASE | FILES for layer in FILES},
    "src/radiation": BASE | {"src/multigrid"},
    "src/sim": BASE | FILES | STAGES | {"include"},
    "src/cli": {"include"},
    "examples": {"include"},
}
OPEN_TO_ALL = {ROOT / "include/vetch/types.h", ROOT / "include/vetch/version.h"}


def layer_of(path: Path) -> str:
    folders = path.relative_to(ROOT).parts[:-1]
    return "/".join(folders[:2]) if folders[0] == "src" else folders[0]


def included_files(path: Path) -> Iterator[Path]:
    """The project's own files that a source includes, found as the compiler would find them."""
    for name in re.findall(r'^\s*#\s*include\s*["<](.+?)[">]', path.read_text(), re.MULTILINE):
        candidates = (folder / name for folder in (path.parent, ROOT / "include", ROOT / "src", ROOT / "examples"))
        if found := next((file for file in candidates if file.is_file()), None):
            yield found.resolve()


def violations(path: Path) -> Iterator[str]:
    layer = layer_of(path)
    if layer not in ALLOWED:
        yield f"{layer} is not a known layer; add it to {Path(__file__).name}"
        return
    for header in included_files(path):
        if header not in OPEN_TO_ALL and layer_of(header) not in ALLOWED[layer] | {layer}:
            yield f"{layer} must not include {header.relative_to(ROOT)}"


def main() -> int:
    sources = sorted(path for top in ("include", "src", "examples") for path in (ROOT / top).rglob("*.[ch]"))
    messages = [f"{path.relative_to(ROOT)}: {message}" for path in sources for message in violations(path)]
    for message in messages:
        print(message, file=sys.stderr)
    return 1 if messages else 0


if __name__ == "__main__":
    sys.exit(main())
