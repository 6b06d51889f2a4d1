"""Random problems over the whole range of the equations: each finishes, stays positive and closes its ledgers.

VETCH_SEEDS=0:2000 tries more of them. A failure prints the command that repeats it.
"""
import os
import random
import shlex

import pytest
from ledgers import A_RAD, C, K_B, M_H, assert_sound, imbalance

SEEDS = range(*map(int, os.environ.get("VETCH_SEEDS", "0:30").split(":")))
# These need Picard sweeps, fixed opacities, the skin of a flux face, light carried in through a Marshak face,
# a fixed face that does not drain the box, and a direct solve.
HARD_SEEDS = [7, 419, 270, 613, 1127, 905]
# Light that falls far below the rounding of the gas's energy, and a cell on a face that is all but dark.
DARK_SEEDS = [410, 423]


class Problem:
    """The options of one seed. No cell starts with, or is given, a radiation energy above 1e-3 rho c^2."""

    def __init__(self, seed):
        self.random, self.options, self.sources, self.speed = random.Random(seed), {}, None, 0
        self.choose_mesh()
        self.choose_state()
        self.choose_opacities()
        self.choose_clock()
        self.choose_boundaries()
        self.choose_sources()
        self.choose_extras()
        self.choose_method()
        if seed not in HARD_SEEDS:
            self.choose_bodies()
        if self.chance(0.4):
            self.options.update(scalars=2, init_scalar_0=self.pattern(100), init_scalar_1=0.25)

    def chance(self, probability):
        return self.random.random() < probability

    def power(self, low, high):
        return float(f"{10 ** self.random.uniform(low, high):.2g}")

    def pattern(self, contrast):
        """A formula that varies between 1 and 1/contrast."""
        size = f"{self.size:g}"
        shape = self.random.choice([f"(r<.3*{size})", f"(r>.3*{size})", f"(x+y/2>.1*{size})", "((1+noise)/2)",
                                    f"(cos(pi*x/{size})^2)", f"exp(-20*(r/{size})^2)"])
        return f"{contrast:g}^({shape}-1)" if contrast > 1 else "1"

    def choose_mesh(self):
        self.dim = self.random.choice([1, 1, 2, 2, 3])
        cells = self.random.choice([[16, 32, 48], [12, 16], [8]][self.dim - 1])
        levels = self.random.choice([0, 0, 1, 1 if self.dim == 3 else 2])
        self.size = self.power(0, 18)
        self.dx = self.size / cells / 2**levels
        self.options.update(mesh_cells=",".join([str(cells)] * self.dim), mesh_block=4,
                            mesh_lower=-self.size / 2, mesh_upper=self.size / 2)
        if levels:
            criteria = [("where", f"x>.26*{self.size:g}")]
            criteria += [("lohner", "density"), ("gradient", "rad_energy")] if self.dim < 3 else []
            name, value = self.random.choice(criteria)
            self.options.update({"refine_levels": levels, f"refine_{name}": value})

    def choose_state(self):
        contrast = self.power(0, 10) if self.chance(0.8) else 1
        temperature = min(self.power(0, 7), 1e-3 * C**2 * M_H / (1.5 * K_B * contrast))
        heat = 1.5 * K_B * temperature / M_H
        ratio = min(self.power(-10, 10), 1e-3 * C**2 / (heat * contrast))
        near_equilibrium = self.chance(0.5)
        self.density = A_RAD * temperature**4 / (ratio * heat) if near_equilibrium else self.power(-24, 0)
        self.energy, self.temperature = ratio * self.density * heat, temperature
        self.options.update(init_density=f"{self.density:.2g}*{self.pattern(contrast)}",
                            init_rad_energy=f"{self.energy:.2g}*{self.pattern(self.power(-4, 10))}")
        if self.chance(0.15):
            self.options.update(gas_eos="isothermal", gas_sound_speed=f"{(heat / 1.5) ** 0.5:.2g}")
        else:
            self.options["init_temperature"] = f"{temperature:.2g}*{self.pattern(self.power(-3, 3))}"
        if self.chance(0.4):
            self.speed = min(self.power(-2, 2) * heat**0.5, 1e-2 * C)
        closure = self.options["rad_closure"] = self.random.choice(["vet", "vet", "eddington", "m1", "fixed"])
        if closure == "fixed":
            self.options["rad_tensor"] = self.random.choice([".5,.25,.25", ".8,.1,.1", ".2,.4,.4"])

    def choose_opacities(self):
        kappa = 0 if self.chance(0.08) else self.power(-6, 8) / (self.density * self.dx)
        exponent = self.random.choice([0, 0, 0, 2, -2])
        law = f"*min(max(T/{self.temperature:.2g},.01),100)^({exponent})" if exponent else ""
        planck = kappa * self.random.choice([1, 1, 1, 0, 1e-3, 10])
        self.options.update(opacity_rosseland=f"{kappa:.2g}{law}", opacity_planck=f"{planck:.2g}{law}")
        if self.chance(0.15):
            self.options["opacity_scattering"] = f"{self.power(-3, 6) / (self.density * self.dx):.2g}"

    def choose_clock(self):
        """Gas that moves takes shorter steps where its stability limit demands them."""
        dt = self.power(-1, 10) * self.dx / C
        self.duration = 3 * dt
        if self.chance(0.5):
            self.options.update(hydro=0, ts_dt=f"{dt:.2g}", ts_max_steps=3)
            self.speed = min(self.speed, 0.1 * self.size / self.duration)  # a held flow compresses light without end
        else:
            self.options.update(ts_max_time=f"{self.duration:.2g}", ts_max_steps=4)
        if self.speed:
            self.options["init_velocity_x"] = f"{self.speed:.2g}*sin(2*pi*x/{self.size:g}+1)"

    def choose_boundaries(self):
        for axis in "xyz"[:self.dim]:
            periodic = self.chance(0.25)
            for face in (axis + "lo", axis + "hi"):
                gas = "periodic" if periodic else self.random.choice(["outflow", "reflect", "fixed"])
                self.options[f"bc_gas_{face}"] = gas
                if periodic or self.chance(0.4):
                    continue
                kind = self.random.choice(["outflow", "reflect", "fixed", "vacuum", "marshak", "flux"])
                self.options[f"bc_rad_{face}"] = kind
                if kind in ("marshak", "flux"):
                    speed = C / 4 if kind == "marshak" else min(C / 4, self.dx / self.duration)
                    self.options[f"bc_rad_{face}_flux"] = f"{speed * self.energy:.2g}"

    def choose_sources(self):
        rate = self.energy / self.duration
        if self.chance(0.2):
            self.options["rad_emission"] = f"{rate:.2g}*exp(-50*(r/{self.size:g})^2)"
        if self.chance(0.15):
            self.sources = f"x,y,z,luminosity\n{0.1 * self.size:g},0,0,{rate * self.dx**self.dim:.2g}\n"
            self.options["sources_file"] = "sources.csv"

    def choose_extras(self):
        if self.chance(0.15):
            depth = self.power(-2, 1) * K_B * self.temperature / M_H
            self.options["gravity_potential"] = f"{depth:.2g}*cos(2*pi*x/{self.size:g})"
        if self.chance(0.1):
            self.options["init_rad_energy"] = self.random.choice(["0", f"{self.energy:.2g}*(x<0)"])
        if self.chance(0.15):
            beaming = self.random.choice([-1, 0.01, 0.5])
            self.options["init_rad_flux_x"] = f"{beaming}*c*{self.options['init_rad_energy']}"
        if self.dim > 1 and self.chance(0.2):
            self.options["mesh_upper"] = ",".join(f"{self.size * end:g}" for end in [0.5, 2.5, 0.5][:self.dim])
        if self.dim == 1 and self.chance(0.4):
            self.options["ts_max_steps"] = 20

    def choose_method(self):
        self.options["ray_angles"] = self.random.choice([12, 12, 48])
        if self.chance(0.3):
            self.options["options_file"] = self.random.choice(["picard", "anderson", "jfnk"])
        if self.chance(0.3):
            self.options["rad_order"] = self.random.choice([1, 2])

    def square_from(self, place):
        """The squared distance from a point on the x axis, both in sizes of the box."""
        return f"((r/{self.size:g})^2-({2 * place:g})*x/{self.size:g}+{place**2:g})"

    def choose_bodies(self):
        """A lamp a cell or two wide, which outshines the light around it, and a body that hides or holds it."""
        if self.chance(0.3):
            width = self.random.choice([1, 2]) * self.dx / self.size
            lamp = f"exp(-{self.square_from(self.random.choice([-0.25, 0.1]))}/{width**2:.2g})"
            self.options["rad_emission"] = f"{self.energy / self.duration:.2g}*{lamp}"
            if self.chance(0.5):
                self.options["init_rad_energy"] = "0"
                self.options.pop("init_rad_flux_x", None)
        if self.chance(0.3):
            body = f"+({self.square_from(0.1)}<.04)*{self.power(0, 6) / self.dx:.2g}/rho"
            for mean in ("rosseland", "planck")[:self.random.choice([1, 2, 2])]:
                self.options[f"opacity_{mean}"] += body

    def arguments(self):
        return [word for name, value in self.options.items() for word in (f"-{name}", str(value))]


def set_up(vetch, seed):
    problem = Problem(seed)
    if problem.sources:
        (vetch.cwd / "sources.csv").write_text(problem.sources)
    print("vetch", shlex.join(problem.arguments()), problem.sources or "")
    return problem.arguments()


@pytest.mark.parametrize("seed", sorted({*SEEDS, *HARD_SEEDS, *DARK_SEEDS}))
def test_random_problem_is_solved_soundly(vetch, seed):
    run = vetch(set_up(vetch, seed))
    assert_sound(run)
    if "scalar_0" in run.summary:
        assert imbalance(run.summary, "scalar_0") < 1e-10 and abs(run.final["scalar_1"] - 0.25).max() < 1e-14
        assert 0.01 - 1e-14 < run.final["scalar_0"].min() <= run.final["scalar_0"].max() < 1 + 1e-14


@pytest.mark.parametrize("seed", SEEDS[::8])
def test_random_problem_restarts_bit_for_bit(vetch, seed):
    options = set_up(vetch, seed)
    whole, half = vetch(options), vetch(options, "-ts_max_steps 1")
    rest = vetch(options, "-restart", half.folder / "final.h5")
    assert rest.final.tobytes() == whole.final.tobytes() and rest.summary["energy"] == whole.summary["energy"]
