"""The steps behind the Makefile: ``python -m analyses {refit,reproduce,figures}``."""

import argparse
import sys

from . import figures, paths
from .case_study import design, pipeline
from .case_study.data import DataUnavailableError
from .paths import Profile
from .records import RecordError


def main(argv: list[str] | None = None) -> int:
    options = _parser().parse_args(argv)
    try:
        _run(options, paths.active_profile())
    except (DataUnavailableError, RecordError, pipeline.DisagreementError, ValueError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0


def _run(options: argparse.Namespace, profile: Profile) -> None:
    if options.step == "figures":
        for name in options.names or figures.REGISTRY:
            print(figures.save(name, profile))
        return
    try:
        if options.step == "refit":
            pipeline.refit(profile)
        else:
            pipeline.reproduce(profile, (options.sampler,) if options.sampler else design.SAMPLERS)
            figures.store(profile)
    except DataUnavailableError as error:
        # The book can stand on the committed results, but they cannot be recomputed.
        if options.step == "reproduce" and not profile.toy:
            raise
        print(f"NOTICE: {error}\nThe book will show the stored results instead.", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m analyses", epilog=f"Set {paths.PROFILE_VARIABLE}=smoke for toy scale."
    )
    steps = parser.add_subparsers(dest="step", required=True)
    steps.add_parser("refit", help="refit the case study and check it against the results")
    reproduce = steps.add_parser("reproduce", help="recompute the results")
    reproduce.add_argument("--sampler", choices=design.SAMPLERS, help="this sampler's fit only")
    draw = steps.add_parser("figures", help="draw figures")
    draw.add_argument("names", nargs="*", help=f"any of {', '.join(figures.REGISTRY)}; default all")
    return parser


if __name__ == "__main__":
    sys.exit(main())
