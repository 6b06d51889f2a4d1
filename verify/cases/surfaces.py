"""Opaque bodies whose skins the mesh does not resolve, at cell depths from 0.1 to 10^6."""
from typing import Callable

import numpy as np

from verify import ROOT
from verify.case import at_most, case, panels, paragraphs, picture, table
from verify.runs import Run, Runner

C, A_RAD, K_B, M_H = 2.99792458e10, 7.565733e-15, 1.380649e-16, 1.6735575e-24
HOPF_FACE_ON = 1.2591  # pi I / F at mu = 1 (Chandrasekhar 1950)
DEPTHS = (0.1, 1, 3, 10, 1e3, 1e6)
MOST_ITERATIONS = 20


def grey(extinction: float) -> str:
    """For gas of unit density."""
    return f"-opacity_planck {extinction:g} -opacity_rosseland {extinction:g}"


def sky_directions(count: int) -> np.ndarray:
    """A Fibonacci lattice, whose points stand for equal solid angles."""
    z = 1 - (2 * np.arange(count) + 1) / count
    azimuth = np.arange(count) * np.pi * (3 - np.sqrt(5))
    return np.array([np.sqrt(1 - z**2) * np.cos(azimuth), np.sqrt(1 - z**2) * np.sin(azimuth), z]).T


def image_luminosity(observe: Callable[[str], np.ndarray], dimensions: int, count: int) -> float:
    """The light of the images from all around. `observe` gives image.csv for the options that ask for one."""
    total = 0.0
    for direction in sky_directions(count):
        image = observe("-output_image " + ",".join(f"{cosine:.9f}" for cosine in direction))
        pixel = image["right"][1] - image["right"][0]
        total += image["intensity"].sum() * pixel * (pixel if dimensions == 3 else np.hypot(*direction[:2]))
    return 4 * np.pi * total / count


def marshak_wave_energy(temperature: float, extinction: float, time: float) -> float:
    """What a cold wall of unit density takes up per unit area at this surface temperature, for gamma = 5/3 and mu = 1.
    It is the series of Hammer and Rosen (2003) to first order."""
    capacity = 1.5 * K_B / M_H
    diffusivity = C * A_RAD * temperature**3 / (3 * extinction * capacity)
    return 0.75 * capacity * temperature * np.sqrt(3 * diffusivity * time)


def stars(name: str, table_text: str) -> str:
    path = ROOT / "output/verify" / f"{name}.csv"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(table_text)
    return f"-sources_file {path}"


def atmosphere(run: Runner, depth: float) -> tuple[Run, float]:
    result = run(f"surfaces-atmosphere-{depth:g}", f"vetch -mesh_cells 128 -hydro 0 -steady -init_density 1 "
                 f"{grey(128 * depth)} -bc_rad_xlo flux -bc_rad_xlo_flux 1e10 -output_image 1,0,0")
    return result, np.pi * result.table("image")["intensity"][0] / (1e10 * HOPF_FACE_ON) - 1


def wall(run: Runner, depth: float) -> tuple[Run, float]:
    sheet = stars("surfaces-sheet", "x,luminosity\n0.1,2e6\n")
    result = run(f"surfaces-wall-{depth:g}", f"vetch -mesh_cells 128 -hydro 0 -steady -init_density x>0.25?1:1e-12 "
                 f"{grey(128 * depth)} -bc_rad_xhi reflect {sheet}")
    return result, result.curve("temperature")[1][-1] / (2 * np.sqrt(3) * 1e6 / (C * A_RAD))**0.25 - 1


def body(name: str, dimensions: int, options: str) -> Callable[[Runner, float], tuple[Run, float]]:
    def measure(run: Runner, depth: float) -> tuple[Run, float]:
        cells = {2: 48, 3: 24}[dimensions]
        command = (f"vetch -mesh_cells {','.join([str(cells)] * dimensions)} -mesh_lower -1 -mesh_upper 1 -hydro 0 "
                   f"-steady -ray_average 8 {grey(cells / 2 * depth)} {options}")
        result = run(f"surfaces-{name}-{depth:g}", command)
        again = f"{command} -restart {result.folder / 'final.h5'} -steady_tolerance 1"
        seen = image_luminosity(lambda view: run("surfaces-view", f"{again} {view}").table("image"), dimensions, 24)
        return result, seen / result.summary["luminosity"] - 1
    return measure


def draw_balls(run: Runner, lamp: str, star: str) -> str:
    figure, axes = panels(2, height=3.6)
    for panel, title, light in zip(axes, ("A lamp inside", "A star outside, to the left"), (lamp, star)):
        result = run("surfaces-picture", "vetch -mesh_cells 48,48,48 -mesh_lower -1 -mesh_upper 1 -hydro 0 -steady "
                     f"-ray_average 8 -init_density r<0.6?1:1e-12 {grey(2.4e5)} {light} -output_image -0.3,-1,0.4")
        image = result.table("image")
        right, up = np.unique(image["right"]), np.unique(image["up"])
        unit = result.summary["luminosity"] / (4 * np.pi**2 * 0.6**2)
        drawn = panel.pcolormesh(right, up, image["intensity"].reshape(len(up), -1) / unit, cmap="inferno")
        panel.set(title=title, xlim=(-0.8, 0.8), ylim=(-0.8, 0.8), aspect=1, xlabel="right (cm)", ylabel="up (cm)")
        figure.colorbar(drawn, ax=panel, label="$I$ over $L / 4\\pi^2R^2$")
    return picture(figure, "surfaces", "Images of a ball whose cells have an optical depth of 10⁴")


@case
def surfaces(run: Runner) -> str:
    lamp, star = "-rad_emission 1e10*exp(-r^2/0.01)", stars("surfaces-star", "x,y,z,luminosity\n-0.9,-0.3,0.2,1e10\n")
    line = stars("surfaces-line", "x,y,luminosity\n-0.1,0.05,1e10\n")
    egg = "-init_density (x+0.3*y)^2+1.5*(y-0.03)^2+1.2*(z+0.2*x)^2<0.4?1:1e-12"
    jumps = "-mesh_block 4 -refine_levels 1 -refine_where y>0.2+0.3*x"
    problems = {
        "Grey atmosphere: intensity face on": atmosphere,
        "Starlit wall: temperature inside": wall,
        "Tilted bar with a lamp, 2D, across level jumps: image": body(
            "bar", 2, f"-init_density abs(x+0.3*y)<0.6&&abs(y-0.3*x)<0.35?1:1e-12 {lamp} {jumps}"),
        "Cup around a star, 2D: image": body(
            "cup", 2, f"-init_density abs(r-0.62)<0.12&&(x<0||abs(y)>0.15)?1:1e-12 {line}"),
        "Ellipsoid with a lamp, 3D: image": body("lamp", 3, f"{egg} {lamp}"),
        "Starlit ellipsoid, 3D: image": body("star", 3, f"{egg} {star}")}
    rows = []
    for name, measure in problems.items():
        results, errors = zip(*(measure(run, depth) for depth in DEPTHS))
        iterations = max(result.summary["steady_iterations"] for result in results)
        rows.append([name, *(at_most(0.05).judge(error, "{:+.1%}".format) for error in errors),
                     at_most(MOST_ITERATIONS).judge(iterations, str)])
    header = ["Error (target ≤ 5%) at a cell depth of", *(f"{depth:g}" for depth in DEPTHS),
              f"Most iterations (target ≤ {MOST_ITERATIONS})"]
    return paragraphs(table(header, rows), draw_balls(run, lamp, star))
