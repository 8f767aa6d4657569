"""Run the benchmarks. The exit status is 1 if one cannot run or misses a target."""

import argparse
import sys
from dataclasses import replace

from . import results, suite
from .measurement import UnavailableError


def run(name: str, toy: bool) -> bool:
    """Print each figure as it comes, store them all, and say whether every target was met."""
    benchmark = suite.load(name)
    print(f"\n{name}{' (toy size)' if toy else ''}: {str(benchmark.__doc__).splitlines()[0]}")
    measurements = []
    try:
        for found in benchmark.measure(toy):
            measurements.append(replace(found, at_least=None, at_most=None) if toy else found)
            print("  {:<64}{:>9}  {:<8} {}".format(*measurements[-1].cells()).rstrip(), flush=True)
    except UnavailableError as error:
        print(f"  not run: {error}")
        return False
    results.save(results.folder(toy) / f"{name}.json", measurements)
    return not any(measurement.missed for measurement in measurements)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"{', '.join(suite.NAMES)}; by default, all"
    )
    parser.add_argument("--toy", action="store_true", help="tiny problems, with no targets")
    parser.add_argument(
        "--markdown", action="store_true", help="print the stored results, and run nothing"
    )
    parser.add_argument(
        "--store", action="store_true", help="put the latest results into results/ and the docs"
    )
    options = parser.parse_args(arguments)
    names = options.names or suite.NAMES
    if unknown := [name for name in names if name not in suite.NAMES]:
        parser.error(f"no benchmark is named {unknown[0]!r}; choose from {', '.join(suite.NAMES)}")

    if options.store:
        if options.toy:
            parser.error("toy results are not stored")
        latest = (results.folder(toy=False) / f"{name}.json" for name in names)
        results.store(path for path in latest if path.is_file())
        return 0
    if options.markdown:
        files = [results.folder(options.toy) / f"{name}.json" for name in names]
        if absent := [path.stem for path in files if not path.is_file()]:
            parser.error(f"no stored result for {', '.join(absent)}; run without --markdown first")
        print(results.markdown(files))
        return 0
    passed = [run(name, options.toy) for name in names]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
