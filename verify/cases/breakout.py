"""A supernova's shock breakout, whose light curve must converge with the resolution."""
import math

import numpy as np

from verify.case import Target, at_most, below, case, panels, paragraphs, percent, picture, table
from verify.runs import Run, Runner

CELLS = (128, 256, 512, 1024, 2048, 4096)


def light_curve(history: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The middle of each step, and the flux that left the box in it. The wind carries off a negligible part."""
    time, energy = history["time"], history["gas_energy"] + history["rad_energy"]
    return (time[1:] + time[:-1]) / 2, -np.diff(energy) / np.diff(time)


def curve_distance(history: np.ndarray, reference: np.ndarray) -> float:
    """The relative L1 distance between two light curves."""
    time, flux = light_curve(reference)
    return float(np.trapz(abs(np.interp(time, *light_curve(history)) - flux), time) / np.trapz(flux, time))


def draw(histories: dict[int, np.ndarray], early: Run) -> str:
    figure, (shock, light) = panels(2)
    x, density = early.curve("density")
    ahead = 1e-9 * (-x[x < 0] / 3e11) ** 1.5
    shock.plot(x[x < 0] / 1e12, density[x < 0] / ahead, ".-", markersize=3)
    shock.axhline(7, color="0.8", zorder=0)
    shock.set(xlabel="x (10¹² cm)", ylabel="ρ over its initial value", xlim=(-2, -0.3),
              title=f"The shock at {early.summary['time']:.0f} s, on {len(x)} cells")
    for cells, history in histories.items():
        time, flux = light_curve(history)
        light.plot(time, flux / 1e17, label=f"{cells} cells")
    peak = time[flux.argmax()]
    light.set(xlabel="t (s)", ylabel="flux (10¹⁷ erg/cm²/s)", xlim=(peak - 400, time[-1]), title="The light curve")
    light.legend()
    return picture(figure, "breakout", "The shock inside the star, and the light that escapes")


@case
def breakout(run: Runner) -> str:
    command = "vetch -options_file examples/breakout.opts"
    results = {cells: run(f"breakout-{cells}", f"{command} -mesh_cells {cells}") for cells in CELLS}
    histories = {cells: result.table("history") for cells, result in results.items()}
    rows, coarser = [], math.inf
    for cells, finer in zip(CELLS, (*CELLS[1:], None)):
        history, summary = histories[cells], results[cells].summary
        time, flux = light_curve(history)
        row = [f"{cells}", f"{flux.max():.3e}", f"{time[flux.argmax()]:.0f}", f"{-summary['energy']['boundary']:.3e}"]
        if finer:
            distance = curve_distance(history, histories[finer])
            target = at_most(0.02) if finer == CELLS[-1] else Target("falls", below(coarser).is_met)
            row += [target.text, target.judge(distance, percent)]
            coarser = distance
        rows.append(row + [""] * (6 - len(row)) + [f"{summary['steps']} ({summary['rejected_steps']})"])
    header = ["Cells", "Peak flux (erg/cm²/s)", "Time of the peak (s)", "Energy radiated (erg/cm²)", "Target",
              "L1 distance to the next curve", "Steps (rejected)"]
    early = run("breakout-early", f"{command} -mesh_cells 256 -ts_max_time 1800")
    return paragraphs(draw(histories, early), table(header, rows))
