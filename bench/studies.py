"""Benchmarks that compare several runs."""
from typing import Callable

from bench.runs import STAGES, Runner, cube, print_row

ONE_SOLVE = "-ts_max_steps 1 -rad_order 1 -snes_type ksponly -ksp_rtol 1e-6"
# The sum of three uniform numbers stands in for a normal one: ln(opacity) has a deviation of 2 from cell to cell.
MEDIA = {"thin": "0.1", "opaque": "6400", "shadow": "r<0.1335?116:0.116",
         "lognormal": "10*exp(2*(noise+2*(1e3*noise-floor(1e3*noise))+2*(1e6*noise-floor(1e6*noise))-2))",
         "contrast of 1e6": "100*1000^noise"}
# About the source and the clump's lit face, each level covering a smaller region than the last
NESTED = "-mesh_block 8 -refine_where (x-0.3175)^2+y^2+z^2<0.01^2||(x-0.13)^2+y^2+z^2<0.005^2"
# Flops and bytes per cell and call for the balanced flux in moving gas, counted from the source for blocks of 16³. The
# Jacobian has 16 flops at each of 3.2 faces and 45 in the cell. The cycle has 14 in each of five passes over the cells,
# and a third more on its coarser levels.
KERNEL_WORK = {"VetchJacobian": (96, 240), "VetchCycle": (93, 180)}


def count_iterations(run: Runner, squares: list[int], cubes: list[int], levels: list[int]) -> None:
    """A solve that failed, and was tried again, is marked."""
    meshes = {f"{edge}²": f"-mesh_cells {edge},{edge}" for edge in squares} | {f"{edge}³": cube(edge) for edge in cubes}
    meshes |= {f"32³ + {count} levels": f"{cube(32)} {NESTED} -refine_levels {count}" for count in levels}
    print_row("Mesh", "Cells", *MEDIA)
    for name, mesh in meshes.items():
        results = [run("shadow", f"{ONE_SOLVE} {mesh} -opacity_planck {opacity} -opacity_rosseland {opacity}").summary
                   for opacity in MEDIA.values()]
        counts = [f"{each['linear_iterations']}{' (failed)' * (each['rejected_steps'] > 0)}" for each in results]
        print_row(name, results[0]["cells"], *counts)


def iterations(run: Runner) -> None:
    """Linear iterations to 1e-6 against the mesh's size and depth."""
    count_iterations(run, [64, 256, 512], [32, 64], [2])


def iterations_full(run: Runner) -> None:
    """The same up to 7 million cells."""
    count_iterations(run, [64, 128, 256, 512, 1024, 2048], [32, 64, 128, 192], [1, 2, 3, 4, 5, 6])


def orders(run: Runner) -> None:
    """The whole step's cost at each order."""
    print_row("Problem", "Order", "µs per cell and step", "Linear iterations per step", "B per cell")
    for problem in ("clump", "opaque-pulse"):
        for order in (1, 2):
            result = run(problem, f"-rad_order {order}")
            print_row(problem, order, result.cost(), result.per_step("linear_iterations"),
                      result.ranks * result.memory // result.summary["cells"])


def angles(run: Runner) -> None:
    """Each stage's cost, in µs per cell and step, against the number of angles."""
    print_row("Angles", *STAGES, "B per cell")
    for count in (12, 48, 192, 768):
        result = run("clump", f"-ray_angles {count} -ts_max_steps 4")
        print_row(count, *map(result.cost, STAGES), result.ranks * result.memory // result.summary["cells"])


def sizes(run: Runner) -> None:
    """The cost per cell on a small mesh, on one with over ten times the cells, and on an adaptive one."""
    adaptive = f"{cube(48)} -refine_levels 1 -refine_gradient density"
    print_row("Mesh", "Cells", "µs per cell and step", "Linear iterations per step")
    for name, mesh in {"small": cube(32), "large": cube(80), "adaptive": adaptive}.items():
        result = run("clump", f"{mesh} -ts_max_steps 6")
        print_row(name, result.summary["cells"], result.cost(), result.per_step("linear_iterations"))


def two_ranks(run: Runner) -> None:
    """Parallel efficiency."""
    one, two = (run("clump", "-ts_max_steps 6", ranks) for ranks in (1, 2))
    print(f"  whole step {one.cost() / two.cost():.0%}, trace {one.cost('rays') / two.cost('rays'):.0%}")


def paper(run: Runner) -> None:
    """The implicit stage against the paper's, for one step to the steady shadow."""
    print_row("Method", "µs per cell", "Linear iterations")
    for name, options in {"default": "", "paper.opts": "-options_file paper"}.items():
        result = run("shadow", f"{cube(96)} -ts_max_steps 1 {options}")
        print_row(name, result.cost("implicit"), result.summary["linear_iterations"])


def kernels(run: Runner) -> None:
    """The parts of a linear iteration. bench/machine.c gives the limits to set them against."""
    result = run("clump", "-ts_max_steps 4")
    print_row("Event", "ns per cell and call", "Gflop/s", "GB/s")
    for event in ("VetchJacobian", "VetchCycle", "VetchOrthogonal", "VetchLinearize"):
        seconds = result.logged(event, "Time") / result.logged(event, "Count")
        time = 1e9 * seconds * result.ranks / result.summary["cells"]
        print_row(event, time, *(count / time for count in KERNEL_WORK.get(event, ())))


def cluster(run: Runner) -> None:
    """What the busiest rank does on many ranks: per linear iteration of the implicit stage, and per trace."""
    print_row("Ranks", "Cells", "Iterations", "Messages", "kB", "Reductions", "Trace: messages", "kB", "Rounds", "MB")
    for ranks, edge in [(8, 32), (27, 48), (64, 64), (8, 48), (64, 48)]:
        result = run("clump", f"{cube(edge)} -mesh_block 8 -rad_order 1 -ts_max_steps 1", ranks)
        its, traces = result.summary["linear_iterations"], result.logged("VetchTrace", "Count")
        print_row(ranks, f"{edge}³", its,
                  result.logged("KSPSolve", "Num Messages") / its,
                  result.logged("KSPSolve", "Message Length") / its / 1e3,
                  result.logged("KSPSolve", "Num Reductions") / its,
                  result.logged("VetchTrace", "Num Messages") / traces,
                  round(result.logged("VetchTrace", "Message Length") / traces / 1e3),
                  result.logged("VetchTraceRound", "Count") / traces, result.memory // 10 ** 6)


STUDIES: list[Callable[[Runner], None]] = [iterations, orders, angles, sizes, two_ranks, paper, kernels, cluster]
# These run only when named.
LONG_STUDIES: list[Callable[[Runner], None]] = [iterations_full]
