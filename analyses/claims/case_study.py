"""Claims about the cell-cycle data."""

from ..case_study import comparison, pipeline, variational
from ..case_study.estimates import HYPERPARAMETERS, rows
from ..summaries.evidence import Evidence
from .claim import Claim, Finding, graded

SCENARIO = "Cell cycle"
#: The paper's round figures, as shares of the time scale.
SHIFT, GAP = 0.1, 0.05
CLOSE = 0.2


def _shifts(evidence: Evidence, scenario: str) -> Finding:
    study = pipeline.load(evidence.profile)
    ours = {"hsgp": study.gibbs.facts, "vi": study.vi.facts["stopped"]}
    theirs = {name: comparison.published_shift(name)["mean_abs"] for name in ours}
    large = all(facts["max_abs_shift"] >= SHIFT for facts in ours.values())
    close = all(abs(ours[name]["mean_abs_shift"] / theirs[name] - 1) <= CLOSE for name in ours)
    sentences = (
        f"{label}: up to {ours[name]['max_abs_shift']:.3f}, and {ours[name]['mean_abs_shift']:.3f} "
        f"on average (published: {theirs[name]:.3f})."
        for name, label in (("hsgp", "HSGP"), ("vi", "VIGP, stopped as in the paper"))
    )
    return Finding(graded(large and close, large), " ".join(sentences))


def _methods(evidence: Evidence, scenario: str) -> Finding:
    study = pipeline.load(evidence.profile)
    hsgp = rows(study.gibbs, "x")["mean"]
    stopped, converged = (
        (variational.pseudotimes(study.vi, fit)["mean"] - hsgp).abs()
        for fit in ("stopped", "paper")
    )
    theirs = comparison.published_shift("hsgp_against_vi")["mean_abs"]
    within = (stopped <= GAP).mean()
    return Finding(
        graded(within >= 0.9 and abs(stopped.mean() / theirs - 1) <= CLOSE, within >= 0.5),
        f"{within:.0%} of cells differ by at most {GAP}, and the mean is {stopped.mean():.3f} "
        f"(published: {theirs:.3f}). With the VIGP run to convergence: "
        f"{(converged <= GAP).mean():.0%} and {converged.mean():.3f}.",
    )


def _genes(evidence: Evidence, scenario: str) -> Finding:
    record = pipeline.load(evidence.profile).gibbs
    tables = {name: rows(record, name) for name in HYPERPARAMETERS}
    apart = [table["q95"].min() < table["q05"].max() for table in tables.values()]
    ranges = ", ".join(
        rf"$\{name}$ from {table['mean'].min():.3g} to {table['mean'].max():.3g}"
        for name, table in tables.items()
    )
    ours = f"Posterior means run: {ranges}. Intervals are disjoint for {sum(apart)} of the three."
    return Finding(graded(all(apart), any(apart)), ours)


CLAIMS = (
    Claim(
        f"Both methods move some cells by about {SHIFT:.0%} of the time scale.",
        "Figure 8",
        f"Both do, and their mean shifts are within {CLOSE:.0%} of the published ones. Partly, if "
        "only the first holds.",
        (SCENARIO,),
        _shifts,
    ),
    Claim(
        f"The two methods' pseudotimes differ by about {GAP:.0%}, with some outlying cells.",
        "Figure 8",
        f"Nine cells in ten are that close, and the mean is within {CLOSE:.0%} of the published "
        "one. Partly, if half are that close.",
        (SCENARIO,),
        _methods,
    ),
    Claim(
        "The hyperparameters differ strongly between genes.",
        "Figure 9",
        "For each of the three, some two genes have disjoint 90% intervals. Partly, if for any.",
        (SCENARIO,),
        _genes,
    ),
)
