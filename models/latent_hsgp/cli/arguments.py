"""The command's flags. An option of the model is None unless given, so ``fit`` sets the default."""

import re
import shlex
from argparse import SUPPRESS, ArgumentParser, BooleanOptionalAction, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..core.version import __version__

PRIORS = {
    "rho": "length-scale, in the label's units",
    "alpha": "SD of a gene's curve",
    "sigma": "SD of a gene's noise",
    "mu": "intercept of a gene",
}
_RANGE: dict[str, Any] = {"type": float, "nargs": 2, "metavar": ("LOW", "HIGH")}
_COUNT: dict[str, Any] = {"type": int, "metavar": "K"}

#: Keywords of ``latent_hsgp.fit``, each with the flag of the same name.
MODEL: dict[str, dict[str, Any]] = {
    "bounds": {**_RANGE, "help": "times that no cell lies beyond (default: none)"},
    "period": {"type": float, "metavar": "P", "help": "time is a cycle of this length"},
    "kernel": {"choices": ["se", "matern32", "matern52"], "help": "default: se, the smoothest"},
    "n_basis": {**_COUNT, "help": "number of basis functions (default: chosen)"},
    "box": {**_RANGE, "help": "interval that the basis lives on (default: chosen)"},
    "correlated": {
        "action": BooleanOptionalAction,
        "help": "correlate the genes' curves (default: if the genes are few)",
    },
    "noise": {"choices": ["independent", "correlated"], "help": "across the genes of a cell"},
    "n_factors": {**_COUNT, "help": "number of factors behind correlated noise"},
    "asynchrony": {
        "action": BooleanOptionalAction,
        "help": "let a cell's genes run ahead of its time, or behind it",
    },
    "tails": {"choices": ["normal", "student"], "help": "student tolerates outliers"},
    "method": {
        "choices": ["hsgp", "exact", "vi"],
        "help": "default: hsgp; exact suits a few dozen cells; vi needs the vi extra",
    },
}
SLOPES: dict[str, dict[str, Any]] = {
    "dy_scale": {"type": float, "metavar": "X", "help": "1 if per unit of time (default: learnt)"},
    "dy_link": {"action": BooleanOptionalAction, "help": "they are the curves' own (default: yes)"},
}
SAMPLING: dict[str, dict[str, Any]] = {
    "sampler": {"choices": ["gibbs", "nuts"], "help": "default: gibbs; nuts is far slower"},
    "chains": {**_COUNT, "help": "default: 4"},
    "draws": {**_COUNT, "help": "kept in each chain (default: 1000)"},
    "tune": {**_COUNT, "help": "warm-up draws in each chain (default: the sampler's own)"},
    "max_thin": {
        **_COUNT,
        "help": "run slow chains on to at most this many times --draws (default: up to 8)",
    },
    "target_accept": {"type": float, "metavar": "P", "help": "for nuts; raise it if it diverges"},
    "seed": {**_COUNT, "help": "makes the fit repeatable (default: random)"},
    "cores": {**_COUNT, "help": "chains to run at once (default: all that fit)"},
    "progress": {"action": BooleanOptionalAction, "help": "show a bar (default: in a terminal)"},
}


def parse(words: Sequence[str]) -> Namespace:
    options = parser().parse_args(_with_dashed_values_joined(words), Namespace(words=list(words)))
    if "covariates" in options:  # each word is itself a list
        options.covariates = list(dict.fromkeys(n for word in options.covariates for n in word))
    return options


def _with_dashed_values_joined(words: Sequence[str]) -> list[str]:
    """Write ``--flag -value`` as ``--flag=-value``, lest the value be taken for another flag."""
    joined: list[str] = []
    for word in words:
        after_flag = joined and re.fullmatch(r"--[\w-]+", joined[-1]) and "--" not in joined
        if after_flag and re.match(r"-(?!-|h$|\d*\.?\d+$).", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def repeating(options: Namespace, seed: int) -> str:
    """Return the command as it was typed, and its seed if that was drawn."""
    words = ["latent-hsgp", *options.words]
    if options.seed is None:
        end = words.index("--") if "--" in words else len(words)
        words[end:end] = ["--seed", str(seed)]
    return shlex.join(words).encode(errors="backslashreplace").decode()


def parser() -> ArgumentParser:
    top = ArgumentParser(
        prog="latent-hsgp",
        description="Order cells in time from their gene expression and their time labels.",
        epilog="With your own data, start with pseudotime. To see it work: latent-hsgp example",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, usage: str, purpose: str) -> ArgumentParser:
        return commands.add_parser(
            name,
            usage=f"latent-hsgp {name} {usage} [options]",
            help=purpose,
            description=f"{purpose.capitalize()}.",
            allow_abbrev=False,
        )

    usage = "DATA --time COLUMN [--time-sd S] --out DIR"
    _pseudotime(command("pseudotime", usage, "order the cells, and find the genes that change"))
    usage = "DATA --time COLUMN --time-sd S --out DIR"
    _fit(command("fit", usage, "sample the full model of each cell's time, from a few genes"))
    _predict(command("predict", "RESULT DATA --out FILE", "place new cells on an earlier result"))
    _example(command("example", "[--out DIR]", "simulate a small experiment, and fit it"))
    return top


def _pseudotime(command: ArgumentParser) -> None:
    _files(command, "DIR", "folder for the results")
    add = _genes(command)
    add("--top", dest="needless_top", help=SUPPRESS)
    add("--log1p", dest="needless_log1p", action="store_true", help=SUPPRESS)
    add = _cells(command, None)
    add("--groups", metavar="COLUMN", help="donors or samples, which are held out whole")
    add("--counts", action=BooleanOptionalAction, help="values are raw counts (default: found)")
    add = command.add_argument_group("model").add_argument
    meaning = "the label's pull on pseudotime, from 0 for none to 1 (default: 1)"
    add("--label-weight", type=float, default=1.0, metavar="W", help=meaning)
    add(
        "--label-error",
        choices=["auto", "classical", "berkson"],
        default="auto",
        help="labels scatter about the true times (classical), or the times about them (berkson)",
    )
    add("--condition", metavar="COLUMN", help="genotypes or treatments, whose timing is compared")
    add("--control", metavar="NAME", help="the condition that the others are compared with")
    add(
        "--lineages",
        type=_count_or_name,
        metavar="VALUE",
        help="auto, their number, or a column of the cells' fates, empty where unknown",
    )
    keywords = MODEL | SAMPLING
    _keywords(command, "other", {name: keywords[name] for name in ("period", "seed", "progress")})


def _cells(command: ArgumentParser, about: str | None) -> Any:
    """Add the flags that describe each cell, and return their group's ``add_argument``."""
    add = command.add_argument_group("cells", about).add_argument
    meaning = "library sizes: a column, or 1 for none (default: each cell's total)"
    add("--depth", type=_number_or_name, metavar="COLUMN", help=meaning)
    add(
        "--covariates",
        type=_names,
        nargs="+",
        action="extend",
        default=[],
        metavar="A,B,...",
        help="columns to adjust for, such as batches",
    )
    add("--components", metavar="KEY", help="of an h5ad file's obsm, to use in place of the genes'")
    return add


def _fit(command: ArgumentParser) -> None:
    _files(command, "DIR", "folder for the results")
    add = _genes(command)
    add("--top", **_COUNT, help="keep the K genes that depend most on the label")
    add("--log1p", action="store_true", help="fit log(1 + value), as counts need")
    _keywords(command, "model", MODEL)
    _slope_sources(_keywords(command, "slopes", SLOPES))
    about = (
        "Normal, with this location and scale, in the data's units. Default: scaled to the data."
    )
    add = command.add_argument_group("priors", about).add_argument
    for name, meaning in PRIORS.items():
        add(f"--prior-{name}", type=float, nargs=2, metavar=("LOC", "SCALE"), help=meaning)
    meaning = "SD of the noise in a gene's slopes"
    add("--prior-dy-sigma", type=float, nargs=2, metavar=("LOC", "SCALE"), help=meaning)
    columns = "output, parameter, location and scale"
    add("--priors", type=Path, metavar="FILE", help=f"per gene: a table of {columns}")
    group = _keywords(command, "sampling", SAMPLING)
    group.add_argument("--allow-slow", action="store_true", help="run an exact GP of any size")


def _slope_sources(group: Any) -> None:
    add = group.add_argument
    add("--dy-layer", metavar="NAME", help="a layer of DATA with the genes' slopes, as velocity")
    add("--dy", type=Path, metavar="FILE", help="the same, as a table with DATA's ids and genes")


def _genes(command: ArgumentParser) -> Any:
    """Return the flags that choose genes by name. Returns their group's ``add_argument``."""
    add = command.add_argument_group("genes").add_argument
    add("--outputs", type=_names, metavar="A,B,...", help="use only these genes")
    add("--outputs-file", type=Path, metavar="FILE", help="the same, with a gene on each line")
    add("--exclude", type=_names, default=[], metavar="A,B,...", help="leave these out")
    return add


def _predict(command: ArgumentParser) -> None:
    meaning = "the folder that pseudotime or fit wrote, or the .nc file in it"
    command.add_argument("fit", type=Path, metavar="RESULT", help=meaning)
    _files(command, "FILE", "CSV file for the estimates")
    _cells(command, "For a result of pseudotime. Default: the columns that it was given.")
    add = command.add_argument_group("staging", "For a result of pseudotime.").add_argument
    meaning = "put samples from another platform on the result's scale (default: yes)"
    add("--align", action=BooleanOptionalAction, default=True, help=meaning)
    add("--report", type=Path, metavar="FILE", help="also write an HTML page about the stages")
    _slope_sources(command.add_argument_group("slopes", "For a fit that had slopes."))


def _example(command: ArgumentParser) -> None:
    add = command.add_argument
    add("--out", type=Path, default=Path("example"), metavar="DIR", help="default: example")
    add("--force", action="store_true", help="replace an earlier example")
    add("--data-only", action="store_true", help="write the data, and only print the command")


def _files(command: ArgumentParser, out: str, meaning: str) -> None:
    """Add the flags of every command that reads cells."""
    add = command.add_argument
    formats = "CSV, TSV, xlsx, Parquet, h5ad, zarr, loom, 10x, Matrix Market or a GEO series matrix"
    add("data", type=Path, metavar="DATA", help=f"cells by genes: {formats}")
    add("--out", type=Path, metavar=out, help=meaning)
    add("--force", action="store_true", help="replace an earlier result")
    add("--check", action="store_true", help="read the data, check the flags, and stop")

    add = command.add_argument_group("labels").add_argument
    add("--time", metavar="COLUMN", help="each cell's time label")
    add("--time-sd", type=_number_or_name, metavar="S", help="SD of a label: a number or a column")
    add(
        "--stages",
        metavar="MAP",
        help="a time for each text label, as early=1,late=2; or a range, as early=0..1,late=1..3; "
        "or a table of stage and time, or of stage, low and high; NA for a stage with no time",
    )
    add(
        "--time-pattern",
        metavar="REGEX",
        help=r"finds the label inside --time or, without it, the ids: 'D(\d+)_' for D2_c008",
    )
    add("--interval", nargs=2, metavar=("LOW", "HIGH"), help="two columns that bracket each time")
    add("--metadata", type=Path, metavar="FILE", help="a table of labels, by cell or by sample")

    add = command.add_argument_group("reading").add_argument
    add("--transpose", action="store_true", help="DATA has genes in rows")
    add("--id", metavar="COLUMN", help="the cells' ids, or their samples (default: found)")
    add("--metadata-id", metavar="COLUMN", help="the same in the metadata, if named otherwise")
    add("--gene-names", metavar="COLUMN", help="name the genes by this, such as their symbols")
    add("--rename-duplicates", action="store_true", help="a second column A becomes A-1")
    add(
        "--missing",
        type=_names,
        action="extend",
        default=[],
        metavar="A,B,...",
        help="words or numbers that stand for a missing value, such as Undetermined or 999",
    )
    add("--layer", metavar="NAME", help="of an h5ad, zarr or loom file: X, raw or a layer")
    add("--sheet", metavar="NAME", help="of a workbook (default: the first with a table)")
    add("--metadata-sheet", metavar="NAME", help="the same for the metadata")
    add("--encoding", metavar="NAME", help="of text that is not Unicode, such as cp1252")
    add("--decimal", choices=["point", "comma"], help="the decimal mark (default: found)")


def _keywords(command: ArgumentParser, title: str, keywords: dict[str, dict[str, Any]]) -> Any:
    group = command.add_argument_group(title)
    for name, settings in keywords.items():
        group.add_argument(f"--{name.replace('_', '-')}", **settings)
    return group


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _count_or_name(text: str) -> int | str:
    return int(text) if re.fullmatch(r"-?[0-9]+", text) else text
