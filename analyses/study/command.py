"""``python -m analyses study {run,resume,collect,status}``."""

import argparse
from typing import Any

import pandas as pd

from simulations import records
from simulations.jobs import select
from simulations.methods import SAMPLERS

from ..paths import Profile
from . import design, pipeline, results, store

_SHOWN = ["cpu_seconds", "x_abs_bias", "x_sd", "x_coverage90", "x_rhat_max"]


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True)
    run = actions.add_parser("run", help="run any part of the study, leaving the results alone")
    resume = actions.add_parser("resume", help="run and store the missing and outdated units")
    for action in (run, resume):
        action.add_argument(
            "--scenario", nargs="+", action="extend", metavar="NAME", help="default: all"
        )
        action.add_argument(
            "--method", nargs="+", action="extend", metavar="NAME", help="default: all"
        )
        add_cluster_options(action)
    run.add_argument("--n", nargs="+", action="extend", type=int, help="numbers of observations")
    run.add_argument("--d", nargs="+", action="extend", type=int, help="numbers of outputs")
    run.add_argument(
        "--n-basis", nargs="+", action="extend", type=int, metavar="M", help="basis sizes"
    )
    run.add_argument("--trials", type=int, help="data sets per cell; default: the design's")
    run.add_argument("--sampler", choices=SAMPLERS, default="gibbs")
    collect = actions.add_parser("collect", help="store the units whose records are complete")
    collect.add_argument("--replace", action="store_true", help="even those already stored")
    actions.add_parser("status", help="list the units that are current, outdated and missing")


def add_cluster_options(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--scheduler", metavar="ADDRESS", help="of a running Dask scheduler")
    where.add_argument(
        "--workers", type=int, help="local processes; default: one per core; 0: fit in this one"
    )


def cluster(options: argparse.Namespace) -> dict[str, Any]:
    return {"scheduler": options.scheduler, "workers": options.workers}


def execute(options: argparse.Namespace, profile: Profile) -> None:
    if options.action == "run":
        _run(options, profile)
    elif options.action == "resume":
        jobs = select(design.jobs(profile), scenario=options.scenario, method=options.method)
        pipeline.resume(jobs, profile, **cluster(options))
    elif options.action == "collect":
        pipeline.collect(profile, replace=options.replace)
    else:
        _status(profile)


def _run(options: argparse.Namespace, profile: Profile) -> None:
    wanted = {k: getattr(options, k) for k in ("scenario", "method", "n", "d", "n_basis")}
    jobs = select(design.jobs(profile, options.trials), sampler=options.sampler, **wanted)
    fits = pipeline.explore(jobs, profile, **cluster(options))
    path = profile.fit_records.with_name("fits.parquet")
    fits.to_parquet(path)
    cells = fits.groupby(["scenario", "method", "n", "d", "n_basis"], dropna=False, sort=False)
    summary = cells.agg(fits=("trial", "size"), failed=("error", "count"))
    print(summary.join(cells[_SHOWN].mean()).reset_index().round(3).to_string(index=False))
    print(f"These are means over trials. The rows are in {path}.")
    errors = zip(jobs, fits["error"], strict=True)
    pipeline.raise_if_failed({job.key: error for job, error in errors if pd.notna(error)})


def _status(profile: Profile) -> None:
    table, found = results.status(profile), store.survey(profile)
    outdated = [bool(stored.manifest) and not stored.current for stored in found]
    done = table[table["state"] == "present"]
    table.loc[outdated, "state"] = "outdated"
    table["records"] = [
        sum(records.path(job, profile.fit_records).exists() for job in stored.jobs)
        for stored in found
    ]
    print(table.to_string(index=False))
    print(
        f"{len(done)} of {len(table)} units are present: {done['planned'].sum()} of "
        f"{table['planned'].sum()} fits, {done['failed'].sum()} failed, "
        f"{done['cpu_seconds'].sum() / 3600:.2f} CPU-hours."
    )
    if any(outdated):
        old = table[outdated]
        print(
            f"An earlier version of their method made {len(old)} of them: {old['planned'].sum()} "
            f"fits, in {old['cpu_seconds'].sum() / 3600:.2f} CPU-hours. `make resume` reruns them."
        )
    for stored in found:
        if stored.problem:
            print(f"{stored.problem}.")
