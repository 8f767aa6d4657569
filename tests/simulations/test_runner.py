"""The runner's promises: nothing is lost, nothing is mixed in, and where a fit runs is moot."""

import json
import os
import pickle
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from dataclasses import replace

import pytest

from analyses import paths
from latent_hsgp import fitting as library
from latent_hsgp.engines.vi import engine
from simulations import fitting, records, runner

from .support import assert_same_scores, few_jobs

RUN = """
import pathlib, pickle, sys
from simulations import runner
if __name__ == "__main__":
    jobs, folder, options = pickle.loads(pathlib.Path(sys.argv[1]).read_bytes())
    sys.exit(bool(runner.run(jobs, folder, **options)))
"""
#: Holds a worker at one fit for as long as a file exists, so that it can be killed in flight.
HOLD = """
import os, pathlib, time
from simulations import fitting
hold = pathlib.Path({hold!r})

def held(jobs, source, sample=fitting._sample):
    if jobs[0].trial == 3 and hold.exists():
        hold.with_name("held").write_text(str(os.getpid()) + "\\n")
        while hold.exists():
            time.sleep(0.05)
    return sample(jobs, source)

fitting._sample = held
"""


def wait_for(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


@pytest.fixture
def start():
    """Start Python in a process group of its own, which is killed when the test ends."""

    def kill(process):
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    with ExitStack() as stack:

        def start(*arguments, **environment):
            process = subprocess.Popen(
                [sys.executable, *map(str, arguments)],
                cwd=paths.ROOT,
                env=os.environ | environment,
                start_new_session=True,
            )
            stack.callback(kill, process)
            return process

        yield start


class Held:
    """Six jobs, their records from an undisturbed run, and a hold on the fourth."""

    def __init__(self, folder):
        self.jobs, self.home = few_jobs(trials=6), folder
        self.expected, self.found = folder / "expected", folder / "found"
        runner.run(self.jobs[::-1], self.expected, workers=0)
        self.hold, self.preload = folder / "hold", folder / "hold.py"
        self.hold.touch()
        self.preload.write_text(HOLD.format(hold=str(self.hold)))

    def command(self, **options):
        (self.home / "run.pickle").write_bytes(pickle.dumps((self.jobs, self.found, options)))
        return "-c", RUN, self.home / "run.pickle"

    def worker(self):
        """The id of the process that is being held."""
        note = self.home / "held"
        wait_for(lambda: note.exists() and note.read_text().endswith("\n"))
        return int(note.read_text())


def test_a_killed_run_resumes_to_the_same_results(tmp_path, start, fitted):
    held = Held(tmp_path)
    preload = json.dumps([str(held.preload)])
    run = start(*held.command(workers=1), DASK_DISTRIBUTED__WORKER__PRELOAD=preload)
    held.worker()
    wait_for(lambda: runner.pending(held.jobs, held.found) == held.jobs[3:])
    os.killpg(run.pid, signal.SIGKILL)
    run.wait()
    fitted.clear()
    assert runner.run(held.jobs, held.found, workers=0) == {}
    assert fitted == [job.key for job in held.jobs[3:]]
    assert_same_scores(held.jobs, held.expected, held.found)


def test_a_real_scheduler_survives_the_death_of_a_worker(tmp_path, start):
    held, card = Held(tmp_path), tmp_path / "scheduler.json"
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    start("-m", "dask", "scheduler", *local, "--port", 0, "--scheduler-file", card)
    wait_for(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
    address = json.loads(card.read_text())["address"]
    options = "--nthreads", 1, "--no-nanny", "--preload", held.preload
    workers = [start("-m", "dask", "worker", address, *local, *options) for _ in range(2)]
    run = start(*held.command(scheduler=address))
    busy = held.worker()
    (victim,) = [worker for worker in workers if worker.pid == busy]
    victim.kill()
    held.hold.unlink()
    assert run.wait(240) == 0
    assert_same_scores(held.jobs, held.expected, held.found)


def truncate(job, folder):
    path = records.path(job, folder)
    path.write_bytes(path.read_bytes()[:-200])


def empty(job, folder):
    records.path(job, folder).write_bytes(b"")


def flip_a_bit(job, folder):
    content = bytearray(records.path(job, folder).read_bytes())
    content[len(content) // 2] ^= 1
    records.path(job, folder).write_bytes(content)


def change_the_design(job, folder):
    other = replace(job, unit=job.unit._replace(method=replace(job.unit.method, draws=50)))
    records.write(fitting.fit_batch([other])[0], job, folder)


def misfile(job, folder):
    records.write(records.read(replace(job, trial=0), folder), job, folder)


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (truncate, "is damaged"),
        (empty, "is damaged"),
        (flip_a_bit, "is damaged"),
        (change_the_design, "another design"),
        (misfile, "another design"),
    ],
)
def test_a_bad_record_is_refitted_and_never_used(spoil, reason, tmp_path, fitted, capsys):
    jobs = few_jobs()
    for name in ("good", "bad"):
        runner.run(jobs, tmp_path / name, workers=0)
    spoil(jobs[1], tmp_path / "bad")
    fitted.clear()
    runner.run(jobs, tmp_path / "bad", workers=0)
    assert fitted == [jobs[1].key]
    assert reason in capsys.readouterr().err
    assert_same_scores(jobs, tmp_path / "good", tmp_path / "bad")


def test_a_record_of_another_format_is_refused(tmp_path, monkeypatch):
    (job,) = few_jobs(trials=1)
    runner.run([job], tmp_path, workers=0)
    monkeypatch.setattr(records, "FORMAT_VERSION", 2)
    with pytest.raises(records.UnusableRecordError, match="format version 1, not 2"):
        records.read(job, tmp_path)


def test_an_interrupted_write_leaves_the_old_record(tmp_path, monkeypatch):
    (job,) = few_jobs(trials=1)
    runner.run([job], tmp_path, workers=0)
    record = records.read(job, tmp_path)

    def full_disk(file, **arrays):
        file.write(b"PK")
        raise OSError("no space left")

    monkeypatch.setattr(records.np, "savez", full_disk)
    with pytest.raises(OSError, match="no space"):
        records.write(record, job, tmp_path)
    assert records.read(job, tmp_path).facts == record.facts


def test_a_fit_that_raises_is_recorded_and_tried_again(tmp_path, monkeypatch, fitted):
    jobs, sample = few_jobs(trials=3), library.sample

    def fragile(data, spec, run, *rest):
        if run.seed == jobs[1].seed:
            raise FloatingPointError("out of precision")
        return sample(data, spec, run, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(library, "sample", fragile)
        errors = runner.run(jobs, tmp_path, workers=0)
    assert errors == {jobs[1]: "FloatingPointError: out of precision"}
    made = [records.read(job, tmp_path) for job in jobs]
    assert [bool(record.scores) for record in made] == [True, False, True]
    assert "in fragile" in made[1].facts["traceback"]
    fitted.clear()
    assert runner.run(jobs, tmp_path, workers=0) == {}
    assert fitted == [jobs[1].key]


def test_one_bad_data_set_does_not_fail_its_variational_batch(monkeypatch):
    jobs = few_jobs(method="vi", trials=3)

    def fragile(datasets, specs, configuration, seeds):
        if jobs[1].seed in seeds:
            raise RuntimeError("singular")
        return [engine.Estimate(data.x_obs, data.x_sd, 1, 3, 1, True, 1) for data in datasets]

    monkeypatch.setattr(engine, "fit_batch", fragile)
    errors = [record.error for record in fitting.fit_batch(jobs)]
    assert errors == [None, "RuntimeError: singular", None]


def test_a_chain_is_run_on_only_while_its_r_hat_is_too_high(monkeypatch):
    (job,) = few_jobs(trials=1)
    job = replace(job, unit=job.unit._replace(method=replace(job.unit.method, max_thin=4)))
    for looks, thin in (([1.01], 1), ([1.2, 1.01], 2), ([1.3, 1.2, 1.1], 4)):
        monkeypatch.setattr(fitting, "_largest_r_hat", lambda _, left=iter(looks): next(left))  # noqa: B008
        facts = fitting.fit_or_raise([job])[0].facts
        assert (facts["first_rhat_max"], facts["rhat_max"]) == (looks[0], looks[-1])
        assert facts["thin"] == thin
