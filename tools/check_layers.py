"""Checks the layers of the code, as docs/architecture.md draws them. Usage: check_layers.py [ROOT]

1. A folder includes only the folders that MAY_INCLUDE lists for it.
2. The sub-folders in ORDERS include only those before them.
3. The .c files under DRIVER_FOLDERS call each other in no circle.
4. A header under DRIVER_FOLDERS declares only functions of the .c file of the same name.

The sources are read as text, so the check needs no compiler, and does not see through macros.
"""
import os
import re
import sys
from collections import deque
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator, Optional

# ---- The rules ----

FOUNDATIONS = {"physics", "mesh", "base", "options", "output", "input", "multigrid"}
MODULES = {"hydro", "rays", "stars", "gravity", "radiation", "scalars"}
HANDLE = "vetch.h"  # include/vetch.h, which declares the Vetch handle
PUBLIC_TYPES = "include"  # include/vetch/*.h
SHARED_HEADERS = "src"  # src/*.h

# What each folder of src may include beside itself, the public types and the shared headers.
LIBRARY: dict[str, set[str]] = {
    "physics": set(),
    "mesh": set(),
    "base": set(),
    "options": {"base"},
    "output": {"base", "mesh"},
    "input": {"base", "mesh", "physics", "output"},
    "multigrid": {"mesh"},
    "state": FOUNDATIONS,
    "material": FOUNDATIONS | {"state"},
    **{module: FOUNDATIONS | {"state", "material"} for module in MODULES},
    "sim": FOUNDATIONS | MODULES | {"state", "material", HANDLE},
}

MAY_INCLUDE: dict[str, set[str]] = {
    PUBLIC_TYPES: set(),
    HANDLE: {PUBLIC_TYPES},
    SHARED_HEADERS: {PUBLIC_TYPES},
    **{layer: below | {PUBLIC_TYPES, SHARED_HEADERS} for layer, below in LIBRARY.items()},
    "cli": {PUBLIC_TYPES, HANDLE},
    "examples": {PUBLIC_TYPES, HANDLE},
}


@dataclass(frozen=True)
class Order:
    """The sub-folders of a layer, lowest first. Files directly in the layer's folder lie above them all, but for those
    named in `below`."""

    folders: tuple[str, ...]
    below: tuple[str, ...]


ORDERS = {
    "radiation": Order(("transport", "pc", "system", "solver"), below=("radiation.h",)),
    "sim": Order(("settings", "setup", "report", "step", "run"), below=("object.h", "modules.h", "modules.c")),
}

DRIVER_FOLDERS = ("sim", "state", "material")

# ---- Reading C ----

NAME = r"[A-Za-z_]\w*"
COMMENT_OR_LITERAL = re.compile(r"""//[^\n]*|/\*.*?\*/|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'""", re.S)
DIRECTIVE = re.compile(r"^[ \t]*#(?:\\\n|.)*", re.M)
ATTRIBUTE = re.compile(r"\b(?:__attribute__|PETSC_ATTRIBUTE_\w+|_Alignas|_Static_assert) *\(\)")
STATIC = {"static", "VETCH_INLINE"}  # the macro begins with the keyword
EXTERN = {"extern", "PETSC_EXTERN", "PETSC_INTERN"}


@dataclass(frozen=True)
class Symbol:
    """A name that a file declares or defines outside any function."""

    name: str
    is_function: bool
    is_static: bool
    is_definition: bool


def outline(code: str) -> str:
    """The code with all its brackets emptied. A pointer to a function comes out as `name []`, like any variable."""
    kept, depth = [], 0
    for piece in re.split(r"([][(){}])", re.sub(rf"\(\s*\*\s*(?:const\s+)?({NAME})\s*\)\s*\(", r" \1 [", code)):
        depth -= piece in (")", "]", "}")
        if depth == 0:
            kept.append(piece)
        depth += piece in ("(", "[", "{")
    return "".join(kept).replace("[)", "[]")


def symbols_in(code: str) -> Iterator[Symbol]:
    """The code must have no comments, literals or directives."""
    statements = re.sub(r"\(\)\s*\{\}", "(){};", ATTRIBUTE.sub("", outline(code)))
    for statement in statements.split(";"):
        words = set(re.findall(NAME, statement))
        if "typedef" in words:
            continue
        is_static = bool(words & STATIC)
        for declarator in re.sub(rf"\b(?:struct|union|enum)\b\s*(?:{NAME})?", "", statement).split(","):
            head = declarator.partition("=")[0]
            if function := re.search(rf"({NAME})\s*\(\)", head):
                yield Symbol(function[1], True, is_static, is_definition=head.endswith("{}"))
            elif variable := re.search(rf"({NAME})[][\s]*$", head):
                yield Symbol(variable[1], False, is_static, is_definition=not words & EXTERN)


class Source:
    """A .c or .h file. Its path starts at the root of the project."""

    def __init__(self, root: Path, path: Path):
        self.path = path
        text = (root / path).read_text(encoding="utf-8")
        uncommented = COMMENT_OR_LITERAL.sub(lambda found: " " if found[0][0] == "/" else found[0], text)
        self.includes = re.findall(r'^[ \t]*#\s*include\s*(["<])(.+?)[">]', uncommented, re.M)
        code = COMMENT_OR_LITERAL.sub(" ", text)
        self.symbols = list(symbols_in(DIRECTIVE.sub("", code)))
        without_members = re.sub(rf"(?:\.|->)\s*{NAME}|#\s*include.*", " ", code)
        self.names = set(re.findall(NAME, without_members)) - {each.name for each in self.symbols if each.is_static}

    @property
    def layer(self) -> str:
        top, *rest = self.path.parts
        if top == "include":
            return HANDLE if rest == [HANDLE] else PUBLIC_TYPES
        return rest[0] if top == "src" and len(rest) > 1 else top

    @property
    def exports(self) -> set[str]:
        return {symbol.name for symbol in self.symbols if symbol.is_definition and not symbol.is_static}


Tree = dict[Path, Source]


def read_tree(root: Path) -> Tree:
    files = (file for top in ("include", "src", "examples") for file in (root / top).rglob("*.[ch]"))
    return {path: Source(root, path) for path in sorted(file.relative_to(root) for file in files)}


def included_by(source: Source, tree: Tree) -> Iterator[Source]:
    """The project's own files that a source includes, found in the order in which the compiler looks."""
    for bracket, name in source.includes:
        folders = [source.path.parent] * (bracket == '"') + [Path("include"), Path("src"), Path("examples")]
        candidates = (Path(os.path.normpath(folder / name)) for folder in folders)
        if found := next((path for path in candidates if path in tree), None):
            yield tree[found]


# ---- Includes ----

def wrong_directions(tree: Tree) -> Iterator[str]:
    for source in tree.values():
        if source.layer not in MAY_INCLUDE:
            yield f"{source.path}: {source.layer} is not a known layer; add it to {Path(__file__).name}"
            continue
        for header in included_by(source, tree):
            if header.layer != source.layer and header.layer not in MAY_INCLUDE[source.layer]:
                yield f"{source.path}: {source.layer} must not include {header.path}"


def height(source: Source, order: Order) -> Optional[int]:
    """A file's place in the order of its layer, or None in a sub-folder that the order lacks."""
    entry, *deeper = source.path.parts[2:]
    if not deeper:
        return -1 if entry in order.below else len(order.folders)
    return order.folders.index(entry) if entry in order.folders else None


def wrong_orders(tree: Tree) -> Iterator[str]:
    for source in tree.values():
        if not (order := ORDERS.get(source.layer)):
            continue
        if (own := height(source, order)) is None:
            yield f"{source.path}: its folder has no place in the order; add it to {Path(__file__).name}"
            continue
        for header in included_by(source, tree):
            other = height(header, order) if header.layer == source.layer else None
            if other is not None and other > own:
                yield f"{source.path}: must not include {header.path}, which lies above it"


# ---- Calls and declarations ----

Calls = dict[Path, dict[Path, str]]  # for each file, the files that it calls, each with one of the names that it uses


def calls_among(sources: list[Source]) -> Calls:
    """A file calls another if it names a function or a variable that the other defines and does not keep static."""
    exports = {source.path: source.exports for source in sources}
    return {source.path: {path: min(used) for path, names in exports.items()
                          if path != source.path and (used := names & source.names)} for source in sources}


def shortest_circle(calls: Calls, start: Path) -> list[Path]:
    """The files on the way from `start` back to it, with both ends. Empty if there is no such way."""
    ways, seen = deque([[start]]), set()
    while ways:
        way = ways.popleft()
        for callee in calls[way[-1]]:
            if callee == start:
                return way + [start]
            if callee not in seen:
                seen.add(callee)
                ways.append(way + [callee])
    return []


def circles(tree: Tree) -> Iterator[str]:
    """Each file that lies on a circle is shown in at least one."""
    calls = calls_among([each for each in tree.values() if each.layer in DRIVER_FOLDERS and each.path.suffix == ".c"])
    shown: set[Path] = set()
    for circle in sorted((shortest_circle(calls, start) for start in calls), key=len):
        if circle and circle[0] not in shown:
            shown.update(circle)
            steps = (f"\n  {caller} uses {calls[caller][callee]} of {callee}"
                     for caller, callee in zip(circle, circle[1:]))
            yield f"{circle[0]}: circle of calls:{''.join(steps)}"


def foreign_declarations(tree: Tree) -> Iterator[str]:
    for header in tree.values():
        if header.layer not in DRIVER_FOLDERS or header.path.suffix != ".h":
            continue
        own = header.path.with_suffix(".c")
        declared = {symbol.name for symbol in header.symbols if symbol.is_function and not symbol.is_static}
        if foreign := declared - (tree[own].exports if own in tree else set()):
            yield f"{header.path}: declares functions that {own.name} does not define: {', '.join(sorted(foreign))}"


def violations(root: Path) -> list[str]:
    tree = read_tree(root)
    return [message for rule in (wrong_directions, wrong_orders, circles, foreign_declarations)
            for message in rule(tree)]


def main() -> int:
    messages = violations(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[1])
    for message in messages:
        print(message, file=sys.stderr)
    return 1 if messages else 0


if __name__ == "__main__":
    sys.exit(main())
