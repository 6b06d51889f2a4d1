"""Checks that any finished run should pass."""
import numpy as np

C, A_RAD, K_B, M_H, G = 2.99792458e10, 7.565733e-15, 1.380649e-16, 1.6735575e-24, 6.6743e-8
AU, L_SUN = 1.495978707e13, 3.828e33


def imbalance(summary, name):
    """What a ledger fails to account for, over the stored amount or the gross throughput, whichever is larger."""
    ledger = summary[name]
    gains = [value for term, value in ledger.items() if term not in ("initial", "final")]
    scale = max(ledger["initial"], ledger["final"], summary.get(f"{name}_throughput", 0), *map(abs, gains))
    return abs(ledger["final"] - ledger["initial"] - sum(gains)) / scale if scale else 0


def assert_sound(run, tolerance=1e-6):
    """The run finished, its state is finite and positive, and its ledgers close with no more help than a solver of that
    tolerance needs."""
    assert run.summary["status"] == "ok"
    for name in run.final.dtype.names:
        assert np.isfinite(run.final[name]).all(), f"{name} is not finite"
    assert run.final["density"].min() > 0 and run.final["temperature"].min() >= 0
    if "rad_energy" in run.final.dtype.names:
        assert run.final["rad_energy"].min() >= 0, "rad_energy is negative"
    mass = total(run, run.final["density"])
    assert abs(run.summary["mass"]["final"] / mass - 1) < 1e-12, "the mass ledger does not describe the cells"
    for name in ("mass", "energy"):
        assert imbalance(run.summary, name) < 1e-10, f"the {name} ledger is off by {imbalance(run.summary, name):.1e}"
    assert run.summary["imbalance"] <= 100 * tolerance, f"a solve was out of balance by {run.summary['imbalance']:.1e}"


def warns_of_imbalance(run):
    return "unaccounted for" in run.output


def total(run, values):
    return float(np.sum(values * run.final["volume"]))


def distance(run, other, name):
    """The relative L1 distance between two runs on the same mesh."""
    return total(run, np.abs(run.final[name] - other.final[name])) / total(run, np.abs(run.final[name]))
