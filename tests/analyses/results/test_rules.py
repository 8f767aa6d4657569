"""Each rule, on made-up results in which its claim is true, false and tied."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from analyses import paths, timing
from analyses.case_study import comparison, pipeline, variational
from analyses.claims import calibration, hyperparameters, verdicts
from analyses.claims.claim import NOT_REPRODUCED, PARTLY, REPRODUCED, TIED
from analyses.claims.measures import means
from analyses.records import Record
from analyses.summaries.evidence import METHOD_NAMES, Evidence, hsgp_series
from simulations.scenarios import OUTPUT_COUNTS, SCENARIOS

CLAIMS = [claim for topic in verdicts.TOPICS.values() for claim in topic]
TRIALS = 20
LEVELS = {"x_abs_bias": 1, "x_sd": 1, "x_coverage90": 0.9, "ratio": 1, "score": 1}
RIVALS = ("exact", "vi", "vi_fixed", "vi_fair")


@pytest.fixture(scope="module")
def level():
    """Fits that scatter by 2%, and whose mean is the same in every cell."""
    rng, parts = np.random.default_rng(0), []
    for scenario in ("se", "se_wide_rho", "se_n1000"):
        series = [("hsgp", name) for name in hsgp_series(scenario)]
        series += [(method, METHOD_NAMES[method]) for method in RIVALS]
        for (method, name), n, d in product(series, SCENARIOS[scenario].sizes, OUTPUT_COUNTS):
            scatter = 1 + 0.02 * rng.permutation(np.tile([-1, 1], TRIALS // 2))
            cell = {"scenario": scenario, "method": method, "series": name, "n": n, "d": d}
            values = {column: value * scatter for column, value in LEVELS.items()}
            parts.append(pd.DataFrame({**cell, "trial": range(TRIALS), **values}))
    return pd.concat(parts, ignore_index=True)


@pytest.fixture
def world(level, monkeypatch):
    """Evidence in which some columns of the fits that match a query are scaled."""

    def scores(evidence, scenario, *methods):
        return means(evidence.fits(scenario, *methods), "score")

    monkeypatch.setattr(calibration, "mean_scores", scores)
    monkeypatch.setattr(hyperparameters, "against_prior", lambda e, s, _: e.fits(s, "hsgp"))

    def make(*changes):
        table = level.copy()
        for columns, query, factor in changes:
            table.loc[table.eval(query), columns.split()] *= factor
        evidence = Evidence(paths.FULL)
        evidence.all_fits = table
        evidence.manifests = {key: {} for key in table["scenario"] + "/" + table["method"]}
        return evidence

    return make


def claim(words):
    (found,) = [each for each in CLAIMS if words in each.statement]
    return found


BIAS, SD, COVERAGE = "x_abs_bias", "x_sd", "x_coverage90"
HSGP, VI, FIXED = (f"method == '{name}'" for name in ("hsgp", "vi", "vi_fixed"))
LARGER = "series in ['HSGP(26)', 'HSGP(30)', 'HSGP(23)']"
#: What is scaled, and by which factor to make the claim true, false and tied.
SAME_RESULT = {
    "similar to the exact": (BIAS, HSGP, (1, 1.2, 1.05)),
    "On GP data": (BIAS, HSGP, (0.8, 1.2, 1)),
    "below the VIGP's": (BIAS, HSGP, (0.855, 1.2, 1)),
    "More basis functions": (BIAS, LARGER, (0.8, 1.2, 1)),
    "widen the HSGP's lead": (BIAS, f"{HSGP} and scenario == 'se_wide_rho'", (0.8, 1.2, 1)),
    "more outputs": (f"{BIAS} {SD}", "d == 20", (0.8, 1.2, 1)),
    "more observations": (f"{BIAS} {SD}", "n == 200", (0.8, 1.2, 1)),
    "is calibrated at every": ("score", HSGP, (2, -2, 0.1)),
    "better calibrated": ("score", VI, (-1, 3, 0.9)),
    "VIGP fails": ("score", VI, (-2, 2, -0.1)),
    "small basis struggles": ("score", "series == 'HSGP(22)'", (-2, 3, None)),
    "robust to wide priors": (BIAS, HSGP, (0.8, 1.2, 1)),
    "many more basis": (BIAS, LARGER, (0.8, 1, 0.95)),
    "lower than the default": (SD, VI, (1.2, 0.8, 1)),
    "lower than the fixed": (SD, FIXED, (1.2, 0.8, 1)),
    "Fixing the VIGP's": (BIAS, FIXED, (1, 0.8, 0.95)),
    r"$\sigma$ falls": ("ratio", "n == 200", (0.8, 1.2, 1)),
    r"$\alpha$ falls": ("ratio", "n == 200", (0.8, 1.2, 1)),
    "similar at every N": ("ratio", "n == 200", (1, 0.7, 0.9)),
}
FAIR = "method == 'vi_fair'"
#: Coverage has the benefit of the doubt, so at the edge of its tolerance it passes.
STRICTER = {
    "On GP data": (BIAS, FAIR, (1.2, 0.8, 1)),
    "below the VIGP's": (BIAS, FAIR, (1.2, 0.8, 1)),
    "More basis functions": (BIAS, LARGER, (0.8, 1.2, 1)),
    "is calibrated at every": (COVERAGE, HSGP, (0.88 / 0.9, 0.9, None)),
    "better calibrated": (COVERAGE, FAIR, (0.8, None, 1)),
    "robust to wide priors": (COVERAGE, HSGP, (0.88 / 0.9, 1.1, None)),
}
CASES = [
    pytest.param(how, words, (columns, query, factor), expected, id=f"{how}-{words}-{expected}")
    for how, rules in (("judge", SAME_RESULT), ("press", STRICTER))
    for words, (columns, query, factors) in rules.items()
    for factor, expected in zip(factors, (REPRODUCED, NOT_REPRODUCED, TIED), strict=True)
    if factor is not None
]


@pytest.mark.parametrize(("how", "words", "change", "expected"), CASES)
def test_a_rule_follows_the_results(world, how, words, change, expected):
    found = claim(words)
    assert getattr(found, how)(world(change), found.scenarios[0]).verdict == expected


def test_the_cases_that_take_two_changes(world):
    evidence = world(("score", HSGP, 0.1), (COVERAGE, HSGP, 0.8))
    assert claim("small basis struggles").judge(evidence, "se_wide_rho").verdict == TIED
    assert claim("better calibrated").press(evidence, "se").verdict == NOT_REPRODUCED


@pytest.mark.parametrize(
    ("exact", "expected"),
    [([2, 50, 900], REPRODUCED), ([2, 3, 4], NOT_REPRODUCED), ([900, 800, 700], NOT_REPRODUCED)],
)
def test_the_lead_in_time_must_be_large_and_grow(world, monkeypatch, exact, expected):
    seconds = pd.DataFrame({"hsgp": 1.0, "exact": exact}, [20, 80, 320])
    monkeypatch.setattr(timing, "means", lambda _: seconds)
    assert claim("faster than the exact").judge(world(), "se").verdict == expected


def test_no_rule_on_the_study_is_left_out():
    study = [each for each in CLAIMS if each not in verdicts.TOPICS["case study"]]
    judged = [each for each in study if not each.rule.startswith("It ")]
    assert {*map(claim, SAME_RESULT), claim("faster than the exact")} == set(judged)
    assert {*map(claim, STRICTER)} == {each for each in study if each.stricter}


def test_one_rival_s_weakness_does_not_hide_the_other_s_strength(world):
    evidence = world((f"{BIAS} {SD}", VI, 2), (f"{BIAS} {SD}", FIXED, 0.9))
    rules = "lower than the default", "lower than the fixed", "robust to wide priors"
    found = [claim(words).judge(evidence, "se_n1000").verdict for words in rules]
    assert found == [REPRODUCED, NOT_REPRODUCED, NOT_REPRODUCED]


def test_a_lead_of_the_wrong_size_is_reproduced_in_part(world):
    assert claim("below the VIGP's").judge(world((BIAS, HSGP, 0.5)), "se").verdict == PARTLY


def case_study(monkeypatch, shift=1.0, gaps=(0.019, 0.019), spread=1.0, width=0.01):
    """The published case study, with its shifts, gaps and differences between genes scaled."""
    genes = comparison.published_hyperparameters() ** spread
    table = genes.melt(var_name="variable", value_name="mean", ignore_index=False)
    table = table.assign(q05=table["mean"] * (1 - width), q95=table["mean"] * (1 + width))
    cells = pd.DataFrame({"variable": "x", "mean": 0.0}, index=list("abc"))
    facts = {"max_abs_shift": 0.17 * shift, "mean_abs_shift": 0.028 * shift}
    gibbs = Record(pd.concat([table, cells]).reset_index(names="label"), {}, facts)
    study = SimpleNamespace(gibbs=gibbs, vi=SimpleNamespace(facts={"stopped": facts}))
    monkeypatch.setattr(pipeline, "load", lambda profile: study)
    by_fit = dict(zip(("stopped", "paper"), gaps, strict=True))
    monkeypatch.setattr(variational, "pseudotimes", lambda _, fit: cells.assign(mean=by_fit[fit]))
    judged = verdicts.table(Evidence(paths.FULL), "case study")
    return list(judged["verdict"]), list(judged["stricter_verdict"][1:])


def test_the_rules_on_the_case_study(monkeypatch):
    assert case_study(monkeypatch) == ([REPRODUCED] * 3, [REPRODUCED] * 2)
    same, stricter = case_study(monkeypatch, shift=0.3, gaps=(0.2, 0.2), spread=0)
    assert (same, stricter) == ([NOT_REPRODUCED] * 3, [NOT_REPRODUCED, TIED])
    same, stricter = case_study(monkeypatch, gaps=(0.019, 0.04), width=0.5)
    assert (same, stricter) == ([REPRODUCED] * 3, [PARTLY, PARTLY])
