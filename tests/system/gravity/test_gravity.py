"""Gas in a potential. The checks use only the output cells, and random problems come from seeds."""
import numpy as np
import pytest

from ledgers import assert_sound

AXES = "xyz"


class Problem:
    """A random mesh on the unit box, with a potential between -1 and 1. Formulas have X, Y and Z for the axes."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.dim, self.ranks = 1 + seed % 3, 1 + seed // 3 % 2
        self.periodic = [axis < self.dim and self.random.random() < 0.3 for axis in range(3)]
        self.potential = self.waves()
        centre = self.random.random(self.dim)
        self.ball = "(" + "+".join(f"({axis}-{at:.3f})^2" for axis, at in zip("XYZ", centre)) + ")"

    def waves(self):
        """A smooth field between -1 and 1, oblique to the axes and periodic where the box is."""
        def phase():
            numbers = [2 * self.random.choice([-1, 1]) if periodic else self.random.uniform(-1.5, 1.5)
                       for periodic in self.periodic[:self.dim]]
            return "+".join(f"({number:.3f})*pi*{axis}" for number, axis in zip(numbers, "XYZ"))
        return f"(0.6*sin({phase()}+{self.random.uniform(0, 6):.3f})+0.4*cos({phase()}))"

    def options(self, flow, faces="reflect", order=(0, 1, 2), mirrored=False, refine=None):
        """Puts the problem's axis k along order[k], and with `mirrored` reverses the first."""
        text = (f"-radiation 0 -mesh_cells {','.join([str((32, 16, 12)[self.dim - 1])] * self.dim)} -mesh_block 4 "
                f"-refine_levels {1 + (self.dim < 3)} -refine_where '{refine or self.ball + '<0.03'}' "
                f"-gravity_potential '{self.potential}' {flow}")
        for k, along in enumerate(order[:self.dim]):
            name, reverse = AXES[along], mirrored and k == 0
            kind = "periodic" if self.periodic[k] else faces
            text = text.replace("XYZ"[k], f"(1-{name})" if reverse else name)
            text = text.replace(f"-V{k} '", f"-init_velocity_{name} '{'-' if reverse else ''}")
            text += f" -bc_gas_{name}lo {kind} -bc_gas_{name}hi {kind}"
        return text

    def stirred(self):
        """Gas far from equilibrium, with a contact, and warm enough for the mesh to resolve its scale height."""
        velocity = " ".join(f"-V{k} '{self.waves()}'" for k in range(self.dim))
        return (f"-init_density '(2+{self.waves()})*({self.ball}<0.1?3:1)' -init_pressure '8+4*{self.waves()}' "
                + velocity)

    def potential_at(self, cells):
        names = {"sin": np.sin, "cos": np.cos, "pi": np.pi, **{axis.upper(): cells[axis] for axis in AXES}}
        return eval(self.potential, names)


def speed(cells):
    return np.sqrt(sum(cells[f"velocity_{axis}"] ** 2 for axis in AXES))


def mach(cells):
    return (speed(cells) / np.sqrt(5 / 3 * cells["pressure"] / cells["density"])).max()


def energy(cells, potential):
    return np.sum((1.5 * cells["pressure"] + cells["density"] * (speed(cells) ** 2 / 2 + potential)) * cells["volume"])


@pytest.mark.parametrize("seed", range(12))
def test_random_atmosphere_stays_at_rest(vetch, seed):
    problem = Problem(seed)
    index, phi = problem.random.uniform(1.5, 5), problem.potential
    theta = f"(1-{phi}/{index + 1})"
    gas = [f"-init_density 'exp(-{phi})' -init_pressure 'exp(-{phi})'",
           f"-init_density '(1-0.4*{phi})^1.5' -init_pressure '(1-0.4*{phi})^2.5'",
           f"-init_density '{theta}^{index}' -init_pressure '{theta}^{index + 1}'",
           f"-init_density 'exp(-{phi})' -gas_eos isothermal -gas_sound_speed 1"][seed % 4]
    run = vetch(problem.options(gas, ("reflect", "fixed")[seed // 6]), "-ts_max_steps 60", ranks=problem.ranks)
    assert len(set(run.final["level"])) > 1 and "warnings" not in run.summary
    assert mach(run.final) < 1e-12


def test_atmosphere_with_one_cell_per_scale_height_rests_for_long(vetch):
    run = vetch("-radiation 0 -mesh_cells 16 -mesh_upper 16 -gravity_potential x -init_density exp(-x)",
                "-init_pressure exp(-x) -bc_gas reflect -ts_max_time 1000")
    assert mach(run.final) < 1e-11 and "warnings" not in run.summary
    assert run.final["density"] == pytest.approx(np.exp(-run.final["x"]), rel=1e-9, abs=0)


def test_atmosphere_that_the_mesh_does_not_resolve_is_warned_of(vetch):
    run = vetch("-radiation 0 -mesh_cells 8 -mesh_upper 32 -gravity_potential x -init_density exp(-x)",
                "-init_pressure exp(-x) -bc_gas reflect -ts_max_steps 8000")
    assert "scale heights" in run.output
    assert_sound(run)


def test_atmosphere_that_is_no_polytrope_rests_to_second_order(vetch):
    height = "exp(-x-0.2*sin(2*x))"
    options = (f"-radiation 0 -mesh_upper 4 -gravity_potential x -bc_gas reflect -init_pressure {height} "
               f"-init_density (1+0.4*cos(2*x))*{height} -ts_max_time 20")
    coarse, fine = (mach(vetch(options, f"-mesh_cells {cells}").final) for cells in (32, 64))
    assert fine < (4 / 64) ** 2 / 10 and np.log2(coarse / fine) > 1.8


def test_faint_sound_in_an_atmosphere_has_the_exact_frequency(vetch):
    """Between two walls, v = exp(x/2) sin(kx) cos(wt) with w^2 = gamma (k^2 + 1/4), in units of the scale height."""
    wave = np.pi / 4
    half_period = np.pi / np.sqrt(5 / 3 * (wave ** 2 + 1 / 4))
    cells = vetch("-radiation 0 -mesh_cells 32 -mesh_upper 4 -gravity_potential x -init_density exp(-x)",
                  f"-bc_gas reflect -init_pressure exp(-x) -init_velocity_x 1e-9*exp(x/2)*sin({wave}*x)",
                  f"-ts_max_time {4 / 3 * half_period}").final
    shape = cells["velocity_x"] / 1e-9 * np.exp(-cells["x"] / 2)
    assert shape == pytest.approx(-np.sin(wave * cells["x"]) / 2, abs=(4 / 32) ** 2 / 2)


@pytest.mark.parametrize("seed", range(20, 26))
def test_random_flow_keeps_its_energy_on_a_changing_mesh(vetch, seed):
    problem = Problem(seed)
    options = problem.options(problem.stirred(), refine=f"{problem.ball}<0.01+2*t*(t<0.04)")
    start, end = (vetch(options, stop, ranks=problem.ranks) for stop in ("-ts_max_steps 0", "-ts_max_time 0.06"))
    assert len(set(end.history["cells"])) > 1
    before, after = (energy(run.final, problem.potential_at(run.final)) for run in (start, end))
    assert after == pytest.approx(before, rel=1e-13)
    assert abs(energy(end.final, 0) - energy(start.final, 0)) > 1e-5 * before


@pytest.mark.parametrize("seed", range(30, 36))
def test_mirrored_and_swapped_flow_gives_the_mirrored_and_swapped_answer(vetch, seed):
    problem = Problem(seed)
    flow, faces = problem.stirred() + " -ts_max_steps 15", ("reflect", "fixed", "outflow")[seed // 2 % 3]
    order = [(k + 1) % problem.dim for k in range(problem.dim)] + list(range(problem.dim, 3))
    plain, turned = (vetch(problem.options(flow, faces, *view)).final for view in ((), (order, True)))
    back = turned.copy()
    for k, along in enumerate(order):
        back[AXES[k]], back[f"velocity_{AXES[k]}"] = turned[AXES[along]], turned[f"velocity_{AXES[along]}"]
    back["x"], back["velocity_x"] = 1 - back["x"], -back["velocity_x"]
    plain, back = (cells[np.lexsort([cells[axis].round(9) for axis in AXES])] for cells in (plain, back))
    for name in ("x", "y", "z", "density", "pressure", "velocity_x", "velocity_y", "velocity_z"):
        assert back[name] == pytest.approx(plain[name], abs=1e-9)


def test_cold_cloud_falls_obliquely_through_level_jumps_and_keeps_its_temperature(vetch):
    run = vetch("-radiation 0 -mesh_cells 16,16 -mesh_block 4 -refine_levels 1 -refine_where x<0.3&&y<0.6",
                "-bc_gas periodic -gravity_potential 3*x+4*y -init_pressure 1e-3 -ts_max_time 0.5",
                "-init_density 2+sin(2*pi*x)*cos(2*pi*y)", ranks=2)
    assert run.final["velocity_x"] == pytest.approx(-1.5, rel=1e-9)
    assert run.final["velocity_y"] == pytest.approx(-2, rel=1e-9)
    assert run.final["pressure"] == pytest.approx(1e-3, rel=1e-6)
    assert "warnings" not in run.summary
