"""The figures of vetch-plot. Each function returns a matplotlib figure and opens no window."""
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Optional

import numpy as np
from matplotlib import colors, ticker
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from PIL import Image

from . import scales
from .snapshot import Snapshot

USUAL_FIELDS = ["density", "rad_energy", "temperature", "pressure", "velocity_x", "velocity_y", "rad_flux_x",
                "eddington_xx", "direct_heating"]
# The first stem found in the name of a column of history.csv gives its units.
HISTORY_UNITS = {"dt": "s", "mass": "g", "energy": "erg", "velocity": "cm/s", "force": "dyn/cm**3",
                 "weight": "dyn/cm**3"}


@dataclass
class View:
    """How snapshots are drawn."""

    normal: int = 2  # the axis across which 3D data are cut
    position: Optional[float] = None  # cm; None for the middle of the box
    scale: str = "auto"  # or "log" or "linear"
    blocks: bool = True  # outline the blocks, or in 1D mark where the level changes

    def values(self, snapshot: Snapshot, field: str) -> np.ndarray:
        """The values that a picture shows."""
        if snapshot.dimension > 1:
            return snapshot.slice(field, self.normal, self.position).values
        exact = f"exact_{field}"
        return np.concatenate([snapshot.read(field), snapshot.read(exact if exact in snapshot.units else field)])


def choose_fields(snapshot: Snapshot, view: View) -> list[str]:
    """The fields that have an exact solution, and those of the usual ones and of the passive scalars that vary."""
    exact = [field for field in snapshot.units if f"exact_{field}" in snapshot.units]
    candidates = USUAL_FIELDS + [field for field in snapshot.units if field.startswith("scalar_")]
    usual = [field for field in candidates if field in snapshot.units and scales.varies(view.values(snapshot, field))]
    return list(dict.fromkeys(exact + usual)) or ["density"]


def _panels(count: int, height: float = 3.0) -> tuple[Figure, list[Axes]]:
    columns = count if count <= 3 else 2 if count == 4 else 3
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(5.0 * columns, height * rows + 0.4), dpi=110, layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def _label_steps(axes: Axes, norm: colors.Normalize) -> None:
    """A logarithmic scale of under two decades may hold only one power of ten, so it labels 2 and 5 too."""
    if isinstance(norm, colors.LogNorm) and norm.vmax < 100 * norm.vmin:
        axes.yaxis.set_minor_locator(ticker.LogLocator(subs=(2, 5)))
        axes.yaxis.set_minor_formatter(ticker.LogFormatterSciNotation(minor_thresholds=(np.inf, np.inf)))


def _fit_y(axes: Axes, norm: colors.Normalize) -> None:
    if isinstance(norm, colors.LogNorm):
        axes.set_yscale("log")
        axes.set_ylim(norm.vmin / 1.5, norm.vmax * 1.5)
        _label_steps(axes, norm)
    else:
        margin = 0.05 * max(norm.vmax - norm.vmin, 1e-9 * abs(norm.vmax)) or 1
        axes.set_ylim(norm.vmin - margin, norm.vmax + margin)


def _length_unit(snapshot: Snapshot) -> tuple[str, float]:
    return scales.choose_unit(scales.LENGTHS, np.diff(snapshot.box[:snapshot.dimension]).max())


def _draw_profile(axes: Axes, snapshot: Snapshot, field: str, view: View, norm: colors.Normalize) -> None:
    unit, size = _length_unit(snapshot)
    x, values = snapshot.profile(field)
    axes.plot(x / size, values, ".-" if len(x) <= 256 else "-", markersize=3, linewidth=1, label="Vetch")
    if f"exact_{field}" in snapshot.units:
        axes.plot(x / size, snapshot.profile(f"exact_{field}")[1], "k--", linewidth=1, label="exact")
        axes.legend(frameon=False)
    for jump in snapshot.bounds[1:, 0, 0][np.diff(snapshot.levels) != 0] if view.blocks else []:
        axes.axvline(jump / size, color="0.85", linewidth=0.6, zorder=0)
    _fit_y(axes, norm)
    axes.set(xlabel=f"x ({unit})", ylabel=scales.label(field, snapshot.units[field]), xlim=snapshot.box[0] / size)


def _draw_map(axes: Axes, values: np.ndarray, extent: np.ndarray, norm: colors.Normalize) -> None:
    palette = ScalarMappable(norm, "RdBu_r" if isinstance(norm, colors.CenteredNorm) else "inferno")
    _label_steps(axes.figure.colorbar(palette, cax=axes.inset_axes([1.03, 0, 0.04, 1])).ax, norm)
    width, height = np.diff(extent).ravel()
    # Given raw values, imshow() rescales them in a way that blackens a uniform field of small numbers.
    axes.imshow(palette.to_rgba(np.ma.masked_invalid(values), bytes=True), origin="lower", extent=extent.ravel(),
                interpolation="nearest", aspect="equal" if 0.1 < height / width < 10 else "auto")


def _map_height(across: float, up: float) -> float:
    return 0.8 + 2.8 * np.clip(up / across, 0.3, 1.8)


def _draw_slice(axes: Axes, snapshot: Snapshot, field: str, view: View, norm: colors.Normalize) -> None:
    unit, size = _length_unit(snapshot)
    plane = snapshot.slice(field, view.normal, view.position)
    _draw_map(axes, plane.values, plane.extent / size, norm)
    if view.blocks:
        corners = np.stack([plane.blocks[:, 0, [0, 1, 1, 0]], plane.blocks[:, 1, [0, 0, 1, 1]]], axis=-1) / size
        axes.add_collection(PolyCollection(corners, facecolors="none", edgecolors="0.55", linewidths=0.3))
    axes.set_title(scales.label(field, snapshot.units[field]), fontsize="medium")
    axes.set(xlabel=f"{'xyz'[plane.axes[0]]} ({unit})", ylabel=f"{'xyz'[plane.axes[1]]} ({unit})")


def draw_fields(snapshot: Snapshot, fields: list[str], view: View,
                series: Optional[list[Snapshot]] = None, norms: Optional[list[colors.Normalize]] = None) -> Figure:
    """Profiles in 1D, and slices otherwise. The frames of a series share their norms and their unit of time."""
    title = scales.time_text(snapshot.time, (series or [snapshot])[-1].time)
    height = 3.0
    if snapshot.dimension > 1:
        height = _map_height(*np.delete(np.diff(snapshot.box).ravel(), view.normal))
    if snapshot.dimension == 3:
        unit, size = _length_unit(snapshot)
        position = snapshot.box[view.normal].mean() if view.position is None else view.position
        title += f", {'xyz'[view.normal]} = {position / size:.4g} {unit}"

    figure, panels = _panels(len(fields), height)
    draw = _draw_profile if snapshot.dimension == 1 else _draw_slice
    for i, (axes, field) in enumerate(zip(panels, fields)):
        norm = norms[i] if norms else scales.choose_norm(view.values(snapshot, field), view.scale)
        draw(axes, snapshot, field, view, norm)
    figure.suptitle(title)
    return figure


def save_animation(series: list[Snapshot], fields: list[str], view: View, path: Path) -> None:
    """Writes a GIF with one frame per snapshot, all on the same scales."""
    norms = []
    for field in fields:
        samples = [scales.finite(view.values(snapshot, field)) for snapshot in series]
        extremes = [(values.min(), values.max(), values.min(where=values > 0, initial=values.max()))
                    for values in samples]
        norms.append(scales.choose_norm(np.array(extremes), view.scale))

    # One layout for all frames keeps them still, and halves the time.
    model = draw_fields(series[-1], fields, view, series, norms)
    model.draw_without_rendering()

    def render(snapshot: Snapshot) -> Image.Image:
        figure = draw_fields(snapshot, fields, view, series, norms)
        figure.set_layout_engine("none")
        for axes, placed in zip(figure.axes, model.axes):
            axes.set_position(placed.get_position(original=True))
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    render(series[0]).save(path, save_all=True, append_images=map(render, series[1:]), loop=0,
                           duration=int(np.clip(5000 / len(series), 40, 500)))


def draw_image(pixels: np.ndarray) -> Figure:
    """The rows of image.csv: a map, or the one row of a 2D run as a profile."""
    right, up = np.unique(pixels[:, 0]), np.unique(pixels[:, 1])
    intensity = pixels[:, 2].reshape(len(up), len(right))
    unit, size = scales.choose_unit(scales.LENGTHS, np.ptp(pixels[:, :2]))
    norm, name = scales.choose_norm(intensity), scales.label("intensity", "erg/cm**2/s/sr")
    figure, (axes,) = _panels(1, _map_height(len(right), len(up)))
    if len(up) == 1:
        axes.plot(right / size, intensity[0], linewidth=1)
        _fit_y(axes, norm)
    else:
        half = np.array([len(right), len(up)]) * (up[1] - up[0]) / 2
        _draw_map(axes, intensity, np.outer(half, [-1, 1]) / size, norm)
        axes.set(ylabel=f"up ({unit})")
    axes.set(xlabel=f"right ({unit})")
    axes.set_title(name, fontsize="medium")
    return figure


def draw_history(history: np.ndarray) -> Figure:
    """Each column of history.csv that changes, against time. A vector's components share a panel."""
    groups: dict[str, list[str]] = {}
    for column in history.dtype.names or ():
        if column not in ("step", "time") and (column == "dt" or scales.varies(history[column])):
            groups.setdefault(column[:-2] if column.endswith(("_x", "_y", "_z")) else column, []).append(column)
    unit, size = scales.choose_unit(scales.TIMES, history["time"][-1])
    style = ".-" if len(history) < 30 else "-"

    figure, panels = _panels(len(groups), height=2.4)
    for axes, (name, columns) in zip(panels, groups.items()):
        for column in columns:
            axes.plot(history["time"] / size, history[column], style, linewidth=1, label=column[-1])
        if columns != [name]:
            axes.legend(frameon=False)
        elif isinstance(norm := scales.choose_norm(history[name]), colors.LogNorm):
            _fit_y(axes, norm)
        units = next((units for stem, units in HISTORY_UNITS.items() if stem in name), "")
        axes.set(xlabel=f"time ({unit})")
        axes.set_title(scales.label(name, units), fontsize="medium")
    return figure


def draw_convergence(levels: list[dict[str, Any]]) -> Figure:
    """The L1 errors of summary.json's "convergence" against the number of cells, with the observed orders."""
    figure, (axes,) = _panels(1, height=3.8)
    for field in dict.fromkeys(field for level in levels for field in level.get("errors", {})):
        points = [(level["cells"], level["errors"][field]) for level in levels
                  if level.get("errors", {}).get(field, {}).get("l1")]
        if points:
            order = points[-1][1].get("order")
            axes.loglog([cells for cells, _ in points], [error["l1"] for _, error in points], "o-",
                        label=scales.label(field) + ("" if order is None else f", order {order:.2f}"))
    cells = [level["cells"] for level in levels]
    axes.set_xticks(cells, map(str, cells))
    axes.set_xticks([], minor=True)
    axes.set(xlabel="cells", ylabel="relative L1 error")
    axes.grid(color="0.9")
    if axes.lines:
        low, high = np.log10(axes.dataLim.intervaly)
        axes.set_ylim(10**np.floor(low - 0.05), 10**np.ceil(high + 0.05))
        axes.legend(frameon=False)
    return figure
