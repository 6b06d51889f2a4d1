"""The same problem in steps just short of, and just beyond, those at which `-rad_flux auto` changes its flux."""
import numpy as np

from verify.case import at_most, case, percent, table
from verify.runs import Runner

C = 2.99792458e10
SWITCH = 12  # cells that light crosses in a step
JUMP = at_most(2e-2)
BOX = "-mesh_lower -0.5 -mesh_upper 0.5 -hydro 0 -init_density 1 -gas_eos cubic -gas_cubic_alpha 4*a_rad"
DARK = "-init_temperature 0 -init_rad_energy 0"
# Dimensions, crossing times of the box, and options
PROBLEMS = {
    "A pulse diffuses, τ = 1000": (2, 6, "-init_temperature 0 -init_rad_energy exp(-r^2/0.02) -opacity_planck 0 "
                                   "-opacity_rosseland 1000"),
    "A wave heats a slab, τ = 30": (1, 12, f"{DARK} -opacity_planck 30 -opacity_rosseland 30 -bc_rad_xlo marshak "
                                    "-bc_rad_xlo_flux 1e10"),
    "A lamp brightens in fog, τ = 10": (2, 9, f"{DARK} -opacity_planck 10 -opacity_rosseland 10 "
                                        "-rad_emission t*c^2*exp(-r^2/0.02)"),
    "A lamp shines in thin gas, τ = 1": (2, 9, f"{DARK} -opacity_planck 1 -opacity_rosseland 1 "
                                         "-rad_emission c*exp(-r^2/0.05)")}


def options(problem: str, cells: int, steps_over_switch: float) -> str:
    """Runs of a problem end at the same time, to a part in 1e4."""
    dimensions, crossings, physics = PROBLEMS[problem]
    steps = round(crossings * cells / SWITCH / steps_over_switch)
    return (f"-mesh_cells {','.join([str(cells)] * dimensions)} {BOX} {physics} -ts_max_steps {steps} "
            f"-ts_dt {steps_over_switch * SWITCH / cells / C:.12g} -output_csv")


def difference(one: np.ndarray, other: np.ndarray) -> float:
    return float(abs(one["rad_energy"] - other["rad_energy"]).sum() / other["rad_energy"].sum())


@case
def flux_switch(run: Runner) -> str:
    rows = []
    for number, problem in enumerate(PROBLEMS):
        for cells in (32, 64, 128):
            short, before, after = (run(f"switch-{number}-{cells}-{length}", f"vetch {options(problem, cells, length)}")
                                    for length in (0.25, 0.9999, 1.0001))
            balanced = f"{before.summary['balanced_steps']} and {after.summary['balanced_steps']}"
            jump = difference(after.table("final"), before.table("final"))
            rows.append([problem, str(cells), str(after.summary["steps"]), balanced,
                         JUMP.judge(jump) if cells >= 64 else percent(jump),
                         percent(difference(before.table("final"), short.table("final")))])
    return table(["Problem", "Cells across", "Steps", "Of them balanced",
                  f"L1 jump in E_r (target {JUMP.text} from 64 cells on)",
                  "Change with `ap` for a quarter of the step"], rows)
