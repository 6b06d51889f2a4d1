"""Files that astropy and unyt write, and opacity tables as OPAL distributes them, reach a run in cgs."""
import astropy.units as u
import h5py
import numpy as np
import pytest
import unyt
from astropy.table import QTable

PC = u.pc.to(u.cm)
GAS = "-radiation 0 -ts_max_steps 0 -mesh_cells 8"
ROUNDED_CONSTANTS = 1e-7  # Vetch's solar mass has six digits


def test_an_ecsv_profile_in_astronomers_units(vetch):
    x = np.linspace(0, 1, 9) * u.kpc
    table = QTable({"note": ["two\nlines, \"quoted\""] * 8 + [""], "x": x, "t": np.full(9, 2) * u.Myr,
                    "rho": (1 + x.value) * u.Msun / u.pc**3, "p": np.full(9, -12) * u.dex(u.Pa),
                    "vx": 3 * x.value * u.km / u.s, "vy": np.ones(9) * u.Rsun / u.day, "remark": [""] * 9})
    table["x"].info.description = "A description that is long enough to be wrapped: x, rho, p. " * 4
    for delimiter in " ,":
        table.write(vetch.cwd / "profile.ecsv", delimiter=delimiter, overwrite=True)
        cells = vetch(GAS, "-mesh_upper 1000*pc -init_file profile.ecsv").final
        kpc = cells["x"] / (1000 * PC)
        np.testing.assert_allclose(cells["density"], (1 + kpc) * (u.Msun / u.pc**3).cgs.scale, rtol=ROUNDED_CONSTANTS)
        np.testing.assert_allclose(cells["pressure"], 1e-11, rtol=1e-12)
        np.testing.assert_allclose(cells["velocity_x"], 3e5 * kpc, rtol=1e-12)
        np.testing.assert_allclose(cells["velocity_y"], (u.Rsun / u.day).to(u.cm / u.s), rtol=1e-12)


@pytest.mark.parametrize("style", ["generic", "fits", "cds", "vounit", "latex_inline"])
@pytest.mark.filterwarnings("ignore::astropy.units.UnitsWarning")
def test_each_of_astropys_spellings_in_attributes(vetch, style):
    fields = {"density": 2 * u.Msun / u.AU**3, "pressure": 3 * u.Unit(1e3 * u.J / u.m**3),
              "velocity_x": 4 * u.pc / u.Myr, "velocity_y": 5 * u.lyr / u.Gyr, "velocity_z": 6 * u.um / u.min}
    with h5py.File(vetch.cwd / "cube.h5", "w") as file:
        for name, quantity in fields.items():
            file[name] = np.full(4, quantity.value)
            file[name].attrs["unit"] = np.bytes_(quantity.unit.to_string(style))
    cells = vetch(GAS, "-init_file cube.h5").final
    for name, quantity in fields.items():
        np.testing.assert_allclose(cells[name], quantity.cgs.value, rtol=ROUNDED_CONSTANTS)


def test_arrays_that_unyt_writes(vetch):
    path = str(vetch.cwd / "cube.h5")
    unyt.unyt_array(np.full(4, 1000.0), "kg/m**3").write_hdf5(path, "density")
    unyt.unyt_array(np.full(4, 2.0), "N/m**2").write_hdf5(path, "pressure")
    with h5py.File(path, "a") as file:
        file["t"], file["vy"], file["vz"] = 3.0, 1.0, 1.0
        file.attrs.update(units="SI", vz_units="km/s")
    cells = vetch(GAS, "-init_file cube.h5").final
    np.testing.assert_allclose([cells["density"], cells["pressure"] / 20, cells["velocity_y"] / 100,
                                cells["velocity_z"] / 1e5], 1, rtol=1e-14)
    unyt.unyt_array(np.ones(4), "km").write_hdf5(path, "vx")
    assert 'the unit of velocity_x is "km"' in vetch(GAS, "-init_file cube.h5", status=2).output


@pytest.mark.parametrize("dim, per, warns", [(1, u.pc**2, False), (1, 1, True), (3, 1, False)])
def test_sources_shine_with_the_luminosity_of_their_file(vetch, dim, per, warns):
    """An opaque box takes up all the light. In 1D that is a luminosity per area."""
    luminosity = [1000] * u.Lsun / per
    QTable({**{axis: [0.52] * u.pc for axis in "xyz"[:dim]}, "luminosity": luminosity}).write(vetch.cwd / "stars.ecsv")
    run = vetch("-mesh_cells", ",".join("8" * dim), "-mesh_upper pc -hydro 0 -rad_closure eddington -ts_dt 1 "
                "-ts_max_steps 1 -init_density 1e-16 -init_temperature 10 -opacity_planck 1 -opacity_rosseland 1 "
                "-sources_file stars.ecsv")
    absorbed = np.sum(run.final["direct_heating"] * run.final["volume"])
    assert absorbed == pytest.approx(luminosity.cgs.value[0], rel=1e-10)
    assert ("a source is a sheet" in run.stdout) == warns


def opal_file(hydrogen_fractions):
    """OPAL's layout, with its gaps, for kappa = 10^(1 + X) R / sqrt(T)."""
    log_r = np.arange(-8, 1.1, 0.5)
    titles = [f"TABLE #{n:3}  $Test$  X={X:.4f} Y={0.98 - X:.4f} Z=0.0200 dXc=0.0000 dXo=0.0000"
              for n, X in enumerate(hydrogen_fractions, 1)]
    lines = ["Rosseland mean opacity tables", "", *titles, "", "***** Tables *****", ""]
    for title, X in zip(titles, hydrogen_fractions):
        lines += [title, "", " " * 49 + "log R", "", "logT" + "".join(f"{r:6.1f} " for r in log_r), ""]
        for log_t in np.arange(3.75, 8.7, 0.05):
            row = np.where(log_r < -4 - 20 * (log_t - 3.75), 9.999, 1 + X + log_r - log_t / 2)
            lines.append(f"{log_t:4.2f}" + "".join(f"{value:7.3f}" for value in row[:19 if log_t < 7.1 else 15]))
        lines.append("")
    return "\n".join(lines)


def test_an_opal_table_is_chosen_by_its_composition(vetch):
    (vetch.cwd / "opal").write_text(opal_file([0, 0.35, 0.7]))
    gas = ("-mesh_cells 8 -hydro 0 -rad_closure eddington -ts_dt 1e-3 -ts_max_steps 1 -init_density 1e-6*(1+9*x) "
           "-init_temperature 1.3e5 -init_rad_energy 0 -opacity_rosseland 1e9")
    exact = vetch(gas, "-opacity_planck 10^1.35*rho/(T/1e6)^3/sqrt(T)")
    run = vetch(gas, "-opacity_planck_table opal -opacity_table_composition X=0.35,Z=0.02", ranks=2)
    np.testing.assert_allclose(run.final["rad_energy"], exact.final["rad_energy"], rtol=1e-6)
    assert len(run.summary["warnings"]) == 1 and "holds the Rosseland mean" in run.summary["warnings"][0]
    assert "choose one with -opacity_table_number" in vetch(gas, "-opacity_planck_table opal", status=2).output
    assert "log R from -8 to 1" in vetch(gas, "-opacity_planck_table opal -opacity_table_number 1 "
                                         "-init_temperature 5e3").stdout
