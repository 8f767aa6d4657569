"""The headline findings, computed from the stored results for the front page and the README."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

from .. import display, paths, staleness, timing
from ..case_study import comparison, pipeline
from ..claims import verdicts
from ..claims.claim import NOT_COMPARABLE, REPRODUCED
from ..claims.measures import contrast, means
from ..conditions import pipeline as conditions
from ..figures.beyond import AUTOMATIC, FAIR
from ..lineages import pipeline as lineages
from ..real_cells import headline
from ..staging import experiments as staging
from ..study import design
from ..summaries.evidence import Evidence, hsgp_series

README = paths.ROOT / "README.md"
_TABLE = re.compile(r"(?<=<!-- findings: make readme -->\n).*?(?=<!-- end -->)", re.DOTALL)
_OUTDATED = (
    "\nOf the study's {} parts, {} come from an earlier version of the samplers, and the findings "
    "on the\npaper rest partly on them. `make status` lists them, `make all` checks a sample "
    "against today's code,\nand `make resume` recomputes them.\n"
)
SMALL, _, LARGE = hsgp_series("se")

#: A text, and then the conditions on which its words rest, as ``display.say`` takes them.
type Answer = tuple[Any, ...]


class Finding(NamedTuple):
    question: str
    chapter: str
    answer: Callable[[Evidence], Answer]
    in_readme: bool = True


def _reproduced(evidence: Evidence) -> Answer:
    main = verdicts.table(evidence, key_only=True)
    tested = main[main["verdict"] != NOT_COMPARABLE]
    ours = pipeline.load(evidence.profile).gibbs.facts["mean_abs_shift"]
    theirs = comparison.published_shift()["mean_abs"]
    return (
        f"""Yes, for all {tested["statement"].nunique()} of its main claims that we can test;
        {main.drop(tested.index)["statement"].nunique()} more describe its own software. Its case
        study moves a cell by {theirs:.3f} of the cell cycle on average, and ours by {ours:.3f}.""",
        tested["verdict"] == REPRODUCED,
        abs(ours / theirs - 1) < 0.1,
    )


def _against_exact(evidence: Evidence) -> Answer:
    covered = means(evidence.fits("se", "exact", "hsgp"), "x_coverage90").loc[(20, 20)]
    seconds = timing.means(evidence.profile).dropna().iloc[-1]
    return (
        f"""Yes. At N = 20, where the study runs both, they tie in accuracy and both are calibrated.
        At N = {seconds.name} the exact GP takes {seconds["exact"] / seconds["hsgp"]:,.0f} times as
        long.""",
        abs(contrast(evidence, "se", LARGE, "Exact GP").value) < 0.01,
        abs(covered[["Exact GP", LARGE]] - 0.9) < 0.025,
    )


def _against_vigp(evidence: Evidence) -> Answer:
    gap = partial(contrast, evidence, "se", LARGE)
    return (
        f"""Than the paper's, yes: on squared exponential data, with 30 sines, its error is
        {-gap("VIGP").value:.0%} lower. Against a VIGP with the same priors and bounds, each
        output's own intercept and hyperparameters, and more inducing points, it is
        {-gap(FAIR).value:.0%} lower.""",
        gap("VIGP").high < -0.1,
        -0.03 < gap(FAIR).value < 0,
    )


def _calibration(evidence: Evidence) -> Answer:
    fits = evidence.fits("se", "hsgp", "vi", "vi_fair")
    covered = means(fits, "x_coverage90").xs(20, level="d").mean()
    rough, vigp = (
        evidence.select("matern32_n1000", name, d=20)["x_coverage90"].mean()
        for name in (hsgp_series("matern32_n1000")[-1], "VIGP")
    )
    return (
        f"""Only with enough sines. On squared exponential data with 20 outputs and 30 sines, its
        90% intervals cover {covered[LARGE]:.0%}, and the two VIGPs' {covered["VIGP"]:.0%} and
        {covered[FAIR]:.0%}. On Matérn 3/2 data at N = 1,000, the paper's largest basis covers
        {rough:.0%}, and its VIGP {vigp:.0%}.""",
        abs(covered[LARGE] - 0.9) < 0.025,
        covered[["VIGP", FAIR]] < 0.85,
        rough < 0.85,
    )


def _smallest_basis(evidence: Evidence) -> Answer:
    small, automatic = (
        evidence.select("se", name, n=200, d=20)["x_coverage90"].mean()
        for name in (SMALL, AUTOMATIC)
    )
    return (
        f"""Not for large data sets. At N = 200 with 20 outputs, its 22 sines cover {small:.0%}, and
        the basis that the library chooses covers {automatic:.0%}.""",
        small < 0.86,
        abs(automatic - 0.9) < 0.02,
    )


def _quoting(sentence: Callable[[paths.Profile], str]) -> Callable[[Evidence], Answer]:
    """Take an answer from an analysis whose sentence follows its results either way."""
    return lambda evidence: (sentence(evidence.profile),)


ON_REAL_DATA = (
    Finding("Does it work on real cells?", "real-cells", _quoting(headline.sentence)),
    Finding("Does it find wrong labels?", "mislabelled", _quoting(headline.mislabelled)),
    Finding("Can it stage new samples?", "staging", _quoting(staging.headline), False),
    Finding("Can it tell that a condition is faster?", "conditions", _quoting(conditions.headline)),
    Finding("Does it find lineages?", "lineages", _quoting(lineages.headline)),
)
OF_THE_PAPER = (
    Finding("Do we get the paper's results?", "verdicts", _reproduced),
    Finding("Is the HSGP as good as the exact GP?", "run-times", _against_exact, False),
    Finding("Is the HSGP more accurate than the variational GP (VIGP)?", "beyond", _against_vigp),
    Finding("Can the HSGP's intervals be believed?", "calibration", _calibration),
    Finding("Is the paper's smallest basis enough?", "beyond", _smallest_basis, False),
)


def show(findings: Iterable[Finding], evidence: Evidence) -> None:
    """Display each question, as a link to its chapter, with its answer."""
    for question, chapter, answer, _ in findings:
        with display.when_computed(f"The answer to '{question}'"):
            text, *provided = answer(evidence)
            display.say(f"**[{question}]({chapter}.md)** {' '.join(text.split())}", *provided)


def readme() -> str:
    """Return the README, with its table of findings computed afresh."""
    evidence, rows = Evidence(paths.FULL), ["| Question | What we find |\n", "|---|---|\n"]
    for question, chapter, answer, in_readme in (*ON_REAL_DATA, *OF_THE_PAPER):
        if in_readme:
            text, *provided = answer(evidence)
            display.require(text, *provided)
            rows.append(f"| [{question}](book/{chapter}.md) | {' '.join(text.split())} |\n")
    if outdated := sum(name.startswith("study/") for name in staleness.declared(paths.FULL)):
        rows.append(_OUTDATED.format(len(design.units(paths.FULL)), outdated))
    before, after = _TABLE.split(README.read_text("utf-8"))
    return "".join([before, *rows, after])


if __name__ == "__main__":
    README.write_text(readme(), "utf-8")
