"""The cost of the paper's fits on this machine, projected from the first trial of every cell."""

from collections import Counter
from collections.abc import Iterator

from analyses import paths
from analyses.study import results
from simulations import fitting
from simulations.jobs import Job, plan
from simulations.methods import ARMS, PAPER_ARMS
from simulations.scenarios import TRIALS

from ..instruments import timed
from ..measurement import Measurement

TARGET_HOURS = 4
_TOY_JOBS = 2


def measure(toy: bool) -> Iterator[Measurement]:
    variational = [name for name in PAPER_ARMS if ARMS[name].method.model == "vi"]
    jobs = [job for job in plan(1) if job.unit.method.name in {*PAPER_ARMS} - {*variational}]
    seconds: Counter[str] = Counter()
    for job in jobs[:_TOY_JOBS] if toy else jobs:
        seconds[job.unit.method.name] += round(TRIALS * _seconds(job))
    for name, total in seconds.items():
        yield Measurement(f"{name}: projected CPU-hours", total / 3600)
    # A cell's variational fits are optimised together, so one trial says little about them.
    fits = results.fits(paths.FULL)
    stored = float(fits.loc[fits["method"].isin(variational), "cpu_seconds"].sum())
    yield Measurement("Variational methods: stored CPU-hours", stored / 3600)
    yield Measurement("All: CPU-hours", (seconds.total() + stored) / 3600, at_most=TARGET_HOURS)


def _seconds(job: Job) -> float:
    (record,), _ = timed(lambda: fitting.fit_batch([job]))
    if record.error is not None:
        raise RuntimeError(f"{job.key} failed: {record.error}")
    return float(record.facts["cpu_seconds"])
