"""Random opaque bodies in steady light, under checks that no ledger enters.

VETCH_SEEDS=0:200 tries more of them.
"""
import os
import random

import numpy as np
import pytest
from ledgers import A_RAD, C

from verify.cases.surfaces import MOST_ITERATIONS, grey

SEEDS = range(*map(int, os.environ.get("VETCH_SEEDS", "0:6").split(":")))
LUMINOSITY, LAMP_AREA = 1e10, 0.015


def sign(axis):
    return -1 if axis[0] == "-" else 1


class Body:
    """A tilted ellipsoid in a box from -1 to 1, with a lamp inside or a star outside. `axes` names the box's axes in
    the order of the body's own, each with a sign."""

    def __init__(self, seed):
        pick = random.Random(seed)
        self.dim = 3 if seed % 3 == 2 else 2
        self.cells = {2: 32, 3: 16}[self.dim]
        self.centre = [round(pick.uniform(-0.05, 0.05), 3) for _ in range(self.dim)]
        self.radii = [round(pick.uniform(0.42, 0.55), 3) for _ in range(self.dim)]
        self.shear = round(pick.uniform(-0.3, 0.3), 3)
        self.star = [round(pick.uniform(0.7, 0.9) * pick.choice([-1, 1]), 3)]
        self.star += [round(pick.uniform(-0.6, 0.6), 3) for _ in range(self.dim - 1)]
        self.depth = 10**pick.uniform(-1, 6)
        self.refined_beyond = pick.choice([None, round(pick.uniform(0.05, 0.4), 3)])
        self.ranks = pick.choice([1, 1, 2])
        self.straight = ["+" + axis for axis in "xyz"[:self.dim]]
        self.turned = [pick.choice("+-") + axis for axis in pick.sample("xyz"[:self.dim], self.dim)]

    def offsets(self, axes):
        return [f"(0{axis}-({centre}))" for axis, centre in zip(axes, self.centre)]

    def gas(self, depth=None, axes=None):
        """The options of the mesh and the gas."""
        axes = axes or self.straight
        offsets = self.offsets(axes)
        offsets[0] = f"({offsets[0]}+({self.shear})*{offsets[1]})"
        inside = "+".join(f"({offset}/{radius})^2" for offset, radius in zip(offsets, self.radii))
        options = [f"-mesh_cells {','.join([str(self.cells)] * self.dim)} -mesh_lower -1 -mesh_upper 1 -hydro 0",
                   f"-ray_average 8 -init_density {inside}<1?1:1e-16", grey((depth or self.depth) * self.cells / 2)]
        if self.refined_beyond:
            options.append(f"-mesh_block {self.cells // 4} -refine_levels 1 "
                           f"-refine_where 0{axes[0]}>{self.refined_beyond}&&0{axes[1]}>0.1")
        return options

    def run(self, vetch, light, depth=None, axes=None, more=""):
        """The cells in equilibrium with a "lamp" or a "star"."""
        axes = axes or self.straight
        if light == "lamp":
            square = "+".join(f"{offset}^2" for offset in self.offsets(axes))
            source = f"-rad_emission {LUMINOSITY}*exp(-({square})/{LAMP_AREA})/({LAMP_AREA}*pi)^({self.dim}/2)"
        else:
            place = ",".join(str(sign(axis) * x) for axis, x in zip(axes, self.star))
            (vetch.cwd / "star.csv").write_text(f"{','.join(axis[1] for axis in axes)},L\n{place},{LUMINOSITY}\n")
            source = "-sources_file star.csv"
        run = vetch(*self.gas(depth, axes), "-steady", source, more, ranks=self.ranks)
        assert run.summary["steady_iterations"] <= MOST_ITERATIONS
        return run.final

    def sorted_energy(self, cells, axes=None):
        """In an order that the choice of axes does not change."""
        places = [np.round(sign(axis) * cells[axis[1]], 9) for axis in axes or self.straight]
        return cells["rad_energy"][np.lexsort(places)]


@pytest.mark.parametrize("seed", SEEDS)
def test_flux_through_a_sphere_is_the_luminosity_inside(vetch, seed):
    """The spheres are averaged with a smooth weight, which the cells sample well."""
    body = Body(seed)
    cells = body.run(vetch, "lamp")
    r = np.sqrt(sum(cells[axis]**2 for axis in "xyz"[:body.dim]))
    radial_flux = sum(cells[axis] * cells[f"rad_flux_{axis}"] for axis in "xyz"[:body.dim]) / r
    weight = np.where(abs(r - 0.8) < 0.2, np.cos(np.pi * (r - 0.8) / 0.4)**2 / 0.2, 0)
    assert np.sum(radial_flux * weight * cells["volume"]) == pytest.approx(LUMINOSITY, rel=0.03)
    assert np.mean(np.hypot(cells["rad_flux_x"], cells["rad_flux_y"]) > 1.1 * C * cells["rad_energy"]) < 0.01


@pytest.mark.parametrize("seed", SEEDS)
def test_temperature_inside_a_starlit_body_does_not_depend_on_its_opacity(vetch, seed):
    body = Body(seed)
    depth = max(body.depth, 30)
    first, second = (body.run(vetch, "star", each) for each in (depth, 1e6 if depth < 1e4 else 30))
    core = np.sqrt(sum(first[axis]**2 for axis in "xyz"[:body.dim])) < 0.25
    np.testing.assert_allclose(first["temperature"][core], second["temperature"][core], rtol=0.02)


@pytest.mark.parametrize("seed", SEEDS)
def test_mirrored_and_swapped_axes_give_the_same_light(vetch, seed):
    """The rays' directions are not swapped with the axes, so the two differ by the rays' noise."""
    body = Body(seed)
    light = ["star", "lamp"][seed % 2]
    straight = body.sorted_energy(body.run(vetch, light))
    turned = body.sorted_energy(body.run(vetch, light, axes=body.turned), body.turned)
    assert np.sum(abs(turned - straight)) < 0.03 * np.sum(straight)


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_mirror_image_is_exact_with_mirrored_rays(vetch, seed):
    body = Body(seed)
    axes = ["-x", "+y", "-z"][:body.dim]
    straight = body.sorted_energy(body.run(vetch, "star", more="-ray_mirror"))
    mirrored = body.sorted_energy(body.run(vetch, "star", axes=axes, more="-ray_mirror"), axes)
    np.testing.assert_allclose(mirrored, straight, rtol=2e-3, atol=1e-6 * straight.mean())


@pytest.mark.parametrize("seed", SEEDS)
def test_body_in_a_bath_of_its_own_temperature_stays_at_rest(vetch, seed):
    """The bound is that of the single precision in which the rays attenuate."""
    body = Body(seed)
    faces = ["-bc_rad periodic -bc_gas periodic", "-bc_rad reflect"][seed % 2]
    run = vetch(*body.gas(), faces, "-init_temperature 300", f"-ts_dt {10.0**(seed % 6 * 2 - 10)} -ts_max_steps 3")
    np.testing.assert_allclose(run.final["rad_energy"], A_RAD * 300**4, rtol=1e-6)
    assert abs(run.final["rad_flux_x"]).max() < 1e-6 * C * A_RAD * 300**4
