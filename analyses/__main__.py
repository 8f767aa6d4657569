"""The steps behind the Makefile: ``python -m analyses --help`` lists them."""

import argparse
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pkgutil import resolve_name

from . import paths, staleness
from .case_study import data as case_data
from .case_study import design as case_design
from .case_study import pipeline as case_study
from .paths import Profile
from .records import RecordError
from .study import check, command, results
from .study import pipeline as study
from .summaries import pipeline as summaries

PARTS = ("study", "case-study")
#: The other parts of the results. Each names a function of the profile that recomputes it.
ANALYSES = {
    "genes": "analyses.genes.pipeline:reproduce",
    "priors": "analyses.priors.design:MAP.reproduce",
    "derivatives": "analyses.derivatives.pipeline:reproduce",
    "staging": "analyses.staging.experiments:reproduce",
    "conditions": "analyses.conditions.pipeline:reproduce",
    "lineages": "analyses.lineages.pipeline:reproduce",
    "timing": "analyses.timing:GROWTH.reproduce",
    "samplers": "analyses.case_study.stuck_cells:reproduce",
}
_EXPECTED = (
    case_data.DataUnavailableError,
    case_study.DisagreementError,
    check.DisagreementError,
    study.FailedFitsError,
    RecordError,
    OSError,
    ValueError,
)


def main(argv: list[str] | None = None) -> int:
    options = _parser().parse_args(argv)
    try:
        options.execute(options, paths.active_profile())
    except _EXPECTED as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Interrupted. Repeat the command to go on from the finished fits.", file=sys.stderr)
        return 130
    return 0


def _refit(options: argparse.Namespace, profile: Profile) -> None:
    if options.part != "study":
        with _notice_without_data():
            case_study.refit(profile)
    if options.part is None:
        _fetch_tutorial_data()
    if options.part != "case-study":
        check.refit(profile)
        if missing := results.missing(profile):
            print(
                f"NOTICE: the results lack {len(missing)} of the study's units, so the book will "
                f"too: {', '.join(missing)}. `make resume` runs them.",
                file=sys.stderr,
            )


def _fetch_tutorial_data() -> None:
    from .real_cells import datasets

    with _notice_without_data("The tutorial will show its code without the results."):
        datasets.packer(download=True)


def _reproduce(options: argparse.Namespace, profile: Profile) -> None:
    from . import figures

    part = "case-study" if options.sampler else options.part
    parts = [part] if part else [*PARTS, "summaries", *ANALYSES]
    if not (part or profile.toy):  # the smoke profile shows the stored results on real cells
        parts.append("real-cells")
    if "case-study" in parts and not profile.toy:
        # The book can stand on the committed results, but they cannot be recomputed without the
        # data. Find that out now, and not after the study's hours.
        case_data.load(download=True)
    errors = study.reproduce(profile, **command.cluster(options)) if "study" in parts else {}
    if "summaries" in parts:
        summaries.reproduce(profile)
    if "case-study" in parts:
        samplers = (options.sampler,) if options.sampler else case_design.SAMPLERS
        with _notice_without_data():
            case_study.reproduce(profile, samplers)
            figures.store(profile)
    for name in filter(parts.__contains__, ANALYSES):
        resolve_name(ANALYSES[name])(profile)
    if "real-cells" in parts:
        from .real_cells import pipeline as real_cells

        real_cells.reproduce(profile, options.experiment)
    study.raise_if_failed(errors)
    if "study" in parts:
        study.forget_reproduction(profile)


def _summaries(options: argparse.Namespace, profile: Profile) -> None:
    summaries.resume(profile, options.scenario)


def _outdated(options: argparse.Namespace, profile: Profile) -> None:
    if options.declare:
        staleness.declare(profile)
    found = staleness.outdated(profile)
    for folder, count in Counter(name.partition("/")[0] for name in found).items():
        print(f"An earlier version of their method made {count} results in {folder}/.")
    staleness.check(profile)
    print(f"{staleness.LIST} names them." if found else "Every stored result is current.")


def _figures(options: argparse.Namespace, profile: Profile) -> None:
    from . import figures

    for name in options.names:
        print(figures.save(name, profile))
    if not options.names:
        print(f"Drew {len(list(figures.save_all(profile)))} figures into {profile.figures}.")


@contextmanager
def _notice_without_data(
    outcome: str = "The book will show the stored results instead.",
) -> Iterator[None]:
    try:
        yield
    except case_data.DataUnavailableError as error:
        print(f"NOTICE: {error}\n{outcome}", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m analyses", epilog=f"Set {paths.PROFILE_VARIABLE}=smoke for toy scale."
    )
    steps = parser.add_subparsers(dest="step", required=True)

    refit = steps.add_parser("refit", help="fit again, and check against the results")
    refit.add_argument("--part", choices=PARTS, help="this part only")
    refit.set_defaults(execute=_refit)

    reproduce = steps.add_parser("reproduce", help="recompute the results from nothing")
    only = reproduce.add_mutually_exclusive_group()
    only.add_argument(
        "--part", choices=(*PARTS, "summaries", "real-cells", *ANALYSES), help="this part only"
    )
    only.add_argument(
        "--sampler", choices=case_design.SAMPLERS, help="this sampler's fit of the case study only"
    )
    reproduce.add_argument(
        "--experiment", nargs="+", metavar="NAME", help="of those on real cells; default: all"
    )
    command.add_cluster_options(reproduce)
    reproduce.set_defaults(execute=_reproduce)

    simulation = steps.add_parser("study", help="run, store or list the simulation study")
    command.configure(simulation)
    simulation.set_defaults(execute=command.execute)

    summarise = steps.add_parser("summaries", help="fit the summary models that the results lack")
    summarise.add_argument(
        "--scenario", nargs="+", action="extend", metavar="NAME", help="default: all"
    )
    summarise.set_defaults(execute=_summaries)

    outdated = steps.add_parser("outdated", help="check each result's version of its method")
    outdated.add_argument("--declare", action="store_true", help="list those that are outdated")
    outdated.set_defaults(execute=_outdated)

    draw = steps.add_parser("figures", help="draw figures")
    draw.add_argument("names", nargs="*", help="such as 8 or S12; default: all")
    draw.set_defaults(execute=_figures)
    return parser


if __name__ == "__main__":
    sys.exit(main())
