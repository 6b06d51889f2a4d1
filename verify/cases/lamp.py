"""A small Gaussian lamp in thin gas, where the light is only as good as the rays."""
from dataclasses import dataclass

import numpy as np
from scipy.special import dawsn, erf

from verify.case import Target, at_most, below, case, table
from verify.runs import Runner

C = 2.99792458e10
PLACE, EXTINCTION, NEAREST = (0.07, 0.09, -0.04), 0.002, 0.2


@dataclass
class Errors:
    """Means of the relative errors beyond NEAREST, by volume, and what is unphysical anywhere."""

    energy: float
    flux: float
    too_fast: float  # the share of cells with F_r > 1.1 c E_r
    least_energy: float  # over the exact one


@dataclass
class Lamp:
    width: float

    def options(self, cells: int) -> str:
        square = "+".join(f"({axis}-({place}))^2" for axis, place in zip("xyz", PLACE))
        return (f"-mesh_cells {cells},{cells},{cells} -mesh_lower -0.5 -mesh_upper 0.5 -hydro 0 -init_density 1 "
                f"-init_temperature 0.01 -opacity_planck {EXTINCTION} -opacity_rosseland {EXTINCTION} "
                f"-rad_emission exp(-({square})/(2*{self.width}^2)) -output_csv")

    def exact(self, r: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """E_r and F_r, but for the 0.2% that the gas absorbs."""
        u = r / (self.width * np.sqrt(2))
        point_flux = (2 * np.pi * self.width**2)**1.5 / (4 * np.pi * r**2)
        return point_flux * 2 * u * dawsn(u) / C, point_flux * (erf(u) - 2 * u * np.exp(-u**2) / np.sqrt(np.pi))

    def errors(self, cells: np.ndarray) -> Errors:
        offset = np.array([cells[axis] - place for axis, place in zip("xyz", PLACE)])
        flux = np.array([cells[f"rad_flux_{axis}"] for axis in "xyz"])
        r = np.linalg.norm(offset, axis=0)
        exact_energy, exact_flux = self.exact(r)
        energy, weights = cells["rad_energy"] / exact_energy, cells["volume"] * (r > NEAREST)
        radial_flux = (flux * offset).sum(axis=0) / r / exact_flux
        return Errors(float(np.average(abs(energy - 1), weights=weights)),
                      float(np.average(abs(radial_flux - 1), weights=weights)),
                      float(np.mean(np.linalg.norm(flux, axis=0) > 1.1 * C * cells["rad_energy"])), energy.min())


@case
def lamp(run: Runner) -> str:
    light, positive = Lamp(0.04), Target("> 0", lambda value: value > 0)
    rows = []
    for name, clock in {"steps": "-ts_dt 1e-5 -ts_max_steps 32", "steady": "-steady"}.items():
        coarser = Errors(np.inf, np.inf, 0, 0)
        for cells in (32, 48, 64):
            result = run(f"lamp-{name}-{cells}", f"vetch {light.options(cells)} {clock}")
            errors = light.errors(result.table("final"))
            rows.append([f"`{clock}`", f"{cells}³", below(coarser.energy).judge(errors.energy),
                         below(coarser.flux).judge(errors.flux), at_most(0.01).judge(errors.too_fast, "{:.2%}".format),
                         positive.judge(errors.least_energy, "{:.2f}".format)])
            coarser = errors
    return table(["Run", "Cells", "Error of E_r (target: falls)", "Error of F_r (target: falls)",
                  "Cells with F_r > 1.1 cE_r (target ≤ 1%)", "Least E_r over the exact (target > 0)"], rows)
