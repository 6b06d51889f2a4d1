"""A case is a function that returns Markdown. Its text lives in docs/, between `<!-- verify NAME -->` and
`<!-- end -->`, so that any case can be run again alone."""
import re
from dataclasses import dataclass
from typing import Callable, Iterable, Sequence

import matplotlib
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from PIL import Image

from verify import ROOT
from verify.runs import Runner
from vetch.snapshot import Slice

MISS = "**missed**"
CASES: dict[str, Callable[[Runner], str]] = {}

matplotlib.rcParams.update({"font.size": 9, "legend.frameon": False, "lines.linewidth": 1.2})


class Skipped(Exception):
    """A case lacks its input, and leaves its text as it is."""


def case(function: Callable[[Runner], str]) -> Callable[[Runner], str]:
    CASES[function.__name__.replace("_", "-")] = function
    return function


def publish(name: str, text: str) -> None:
    """Replaces the text of a case on the page that holds it."""
    block = re.compile(rf"(?<=<!-- verify {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)
    for page in sorted((ROOT / "docs").glob("*.md")):
        content, found = block.subn(lambda _: f"\n{text}\n\n", page.read_text(), count=1)
        if found:
            page.write_text(content)
            return
    raise LookupError(f"No page in docs/ has the line <!-- verify {name} -->")


def percent(value: float) -> str:
    """A relative error: as a percentage, unless it is tiny."""
    return f"{100 * value:.3g}%" if abs(value) >= 1e-6 else f"{value:.1e}"


@dataclass
class Target:
    text: str
    is_met: Callable[[float], bool]

    def judge(self, value: float, show: Callable[[float], str] = percent) -> str:
        """The value, marked if it misses. NaN always does."""
        return show(value) if self.is_met(value) else f"{show(value)} {MISS}"


def at_most(limit: float) -> Target:
    return Target(f"≤ {percent(limit)}", lambda value: abs(value) <= limit)


def below(limit: float) -> Target:
    return Target(f"< {percent(limit)}", lambda value: value < limit)


def about(expected: float) -> Target:
    """Met within 2% of the expected figure."""
    return Target(percent(expected), lambda value: abs(value / expected - 1) <= 0.02)


def cells(target: Target, value: float) -> list[str]:
    """Two cells of a table: the target and the measured value."""
    return [target.text, target.judge(value)]


def judge_order(order: float) -> str:
    return Target("≥ 1.8", lambda value: value >= 1.8).judge(order, "{:.2f}".format)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def panels(columns: int, rows: int = 1, height: float = 2.7) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(9, height * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def picture(figure: Figure, name: str, caption: str) -> str:
    """Saves a figure beside the pages, with a palette to keep it small, and returns the link to it."""
    path = ROOT / "docs/figures" / f"{name}.png"
    figure.savefig(path, dpi=90)
    Image.open(path).convert("RGB").quantize(128, dither=Image.Dither.NONE).save(path, optimize=True)
    return f"![{caption}](figures/{name}.png)"


def paragraphs(*parts: str) -> str:
    return "\n\n".join(parts)


def draw_slice(axes: Axes, plane: Slice, unit: float, norm: Normalize, title: str) -> ScalarMappable:
    """Draws a plane with its lengths in the given unit."""
    axes.set_title(title)
    return axes.imshow(plane.values.clip(norm.vmin), origin="lower", extent=plane.extent.ravel() / unit, norm=norm,
                       cmap="inferno")
