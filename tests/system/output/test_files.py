"""Results stay whole and readable through kills, full disks, odd names and later releases."""
import resource
import shutil
import signal
import time

import h5py
import numpy as np
import pytest

from launch import ROOT, SLOWDOWN
from vetch.snapshot import Snapshot, find_snapshots

BLAST = ("-mesh_cells 32,32 -mesh_block 8 -refine_levels 2 -refine_lohner pressure -radiation 0 -init_density 1",
         "-init_pressure r<0.1?100:1 -bc_gas reflect")
SAMPLE = ROOT / "tests/data/format-1.h5"


def stop_while_writing(process, partial):
    """Leaves the process stopped at a moment when a temporary snapshot exists."""
    deadline = time.monotonic() + 60 * SLOWDOWN
    while time.monotonic() < deadline and process.poll() is None:
        if any(process.folder.glob(partial)):
            process.send_signal(signal.SIGSTOP)
            time.sleep(0.05)
            if any(process.folder.glob(partial)):
                return
            process.send_signal(signal.SIGCONT)
        time.sleep(0.0005)
    process.kill()
    pytest.fail("no snapshot was caught being written")


def test_kill_during_a_write_spares_the_earlier_snapshots(vetch):
    process = vetch.start(*BLAST, "-ts_max_time 0.05 -output_interval 1e-4")
    stop_while_writing(process, "snapshot_*[1-9].h5.partial")
    process.kill()
    killed = vetch.finish(process, status=-signal.SIGKILL)

    last = find_snapshots(killed.folder)[-1]  # opens them all
    steps = last.record["step"] + 2
    resumed = vetch(*BLAST, f"-restart {last.path} -ts_max_steps {steps} -output_interval 1e-4", folder=killed.folder)
    assert resumed.summary["start_time"] == last.time
    assert resumed.summary["mass"]["final"] == pytest.approx(1, 1e-13)
    assert list(resumed.history["step"]) == list(range(1, steps + 1))
    assert not list(killed.folder.glob("*.partial"))


def test_full_disk_gives_one_message_and_spares_the_earlier_snapshots(vetch):
    process = vetch.start(*BLAST, "-ts_max_time 0.05 -output_interval 2e-3")
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (600_000, 600_000))  # snapshots grow with the blast
    run = vetch.finish(process, status=1)
    assert run.stderr.count("\n") == 1 and "Cannot write" in run.stderr and "File too large" in run.stderr
    assert run.summary["status"] == "failed"
    assert not list(run.folder.glob("*.partial"))
    last = find_snapshots(run.folder)[-1]
    end = f"-ts_max_time 0.05 -output_interval 2e-3 -ts_max_steps {last.record['step'] + 1}"
    assert np.array_equal(vetch(*BLAST, end, "-restart", last.path).final, vetch(*BLAST, end).final)


def test_files_do_not_depend_on_the_ranks_or_the_folders_name(vetch):
    folder = "a \"b\" <c>&d: 100%s é"
    runs = [vetch(*BLAST, "-ts_max_steps 0"), vetch(*BLAST, "-ts_max_steps 0", ranks=3, folder=folder)]
    for name in ("final.csv", "final.png"):
        assert (runs[0].folder / name).read_bytes() == (runs[1].folder / name).read_bytes()
    with h5py.File(runs[0].folder / "final.h5") as one, h5py.File(runs[1].folder / "final.h5") as three:
        for name in ("gid", "bounding box", "pres"):
            np.testing.assert_array_equal(one[name], three[name])
    assert find_snapshots(runs[1].folder)[-1].record["options.output_dir"] == folder


def assert_wave_goes_on(vetch, snapshot, ranks):
    run = vetch("-options_file", SAMPLE.with_suffix(".opts"), "-restart", snapshot, "-ts_max_time 0.5", ranks=ranks)
    assert run.summary["start_time"] == 0.25
    assert run.summary["mass"]["final"] == pytest.approx(2, 1e-2)  # the initial state is sampled at cell centres
    assert run.summary["mass"]["final"] == pytest.approx(run.summary["mass"]["initial"], 1e-13)
    assert run.summary["errors"]["density"]["l1"] < 0.02  # a wave a quarter turn out of place would give 0.45
    np.testing.assert_allclose(run.final["rad_energy"], 3, rtol=1e-6)


def test_snapshot_of_format_1_restarts(vetch):
    assert_wave_goes_on(vetch, SAMPLE, ranks=2)


def test_rays_whose_snapshot_holds_only_a_tensor_are_traced_at_once(vetch):
    with h5py.File(SAMPLE) as file:
        assert "ray_energy" not in file
    steps = Snapshot(SAMPLE).record["step"]
    run = vetch("-options_file", SAMPLE.with_suffix(".opts"), "-restart", SAMPLE, f"-ts_max_steps {steps + 1}",
                "-ray_interval 1000 -restart_allow_changes -opacity_scattering 1")
    with h5py.File(run.folder / "final.h5") as file:
        np.testing.assert_allclose(file["ray_energy"], 3, rtol=1e-5)


def test_ledger_term_that_a_snapshot_lacks_starts_from_zero(vetch, tmp_path):
    with h5py.File(shutil.copy(SAMPLE, tmp_path), "r+") as file:
        reals = file["vetch"].pop("reals")[:]
        file["vetch/reals"] = kept = reals[np.char.strip(reals["name"].astype("S")) != b"energy.floors"]
        assert len(kept) == len(reals) - 1
    assert_wave_goes_on(vetch, tmp_path / SAMPLE.name, ranks=1)


def test_history_of_an_earlier_release_gains_the_new_columns(vetch):
    glow = "-mesh_cells 8 -init_density 1 -init_temperature 1 -opacity_planck 1 -hydro 0 -ts_dt 1e-9"
    first = vetch(glow, "-rad_flux ap -ts_max_steps 2", folder="run")
    old, path = first.history, first.folder / "history.csv"
    assert old.dtype.names[-4:] == ("mean_weight_z", "imbalance", "first_order_cells", "balanced")
    path.write_text("".join(line.rsplit(",", 3)[0] + "\n" for line in path.read_text().splitlines()))
    new = vetch(glow, "-ts_max_steps 4 -restart run/final.h5", folder="run").history
    assert new.dtype == old.dtype and list(new["step"]) == [1, 2, 3, 4]
    assert list(new["rad_energy"][:2]) == list(old["rad_energy"])
    assert list(np.isnan(new["imbalance"])) == [True, True, False, False]


def test_what_a_later_release_adds_is_ignored(vetch, tmp_path):
    with h5py.File(shutil.copy(SAMPLE, tmp_path), "r+") as file:
        file["magnetic_x"] = file["density"][:]
        file["vetch"].attrs["groups"] = 4
        reals = file["vetch"].pop("reals")[:]
        file["vetch/reals"] = np.append(np.array([("sink_mass", 1.0)], reals.dtype), reals)
    assert_wave_goes_on(vetch, tmp_path / SAMPLE.name, ranks=1)


def test_one_flipped_bit_is_refused_unless_the_checksum_is_removed(vetch):
    path = vetch(*BLAST, "-ts_max_steps 1").folder / "final.h5"
    with h5py.File(path, "r+") as file:
        file["momentum_x"][3, 0, 0, 0] = np.nextafter(file["momentum_x"][3, 0, 0, 0], 1)
    restart = (*BLAST, "-ts_max_steps 2 -restart", path)
    assert "momentum_x has changed" in vetch(*restart, ranks=2, status=2).stderr
    with h5py.File(path, "r+") as file:
        del file["momentum_x"].attrs["checksum"]
    assert vetch(*restart).summary["steps"] == 2
