"""Verdicts follow the results, whichever way those fall."""

import numpy as np
import pandas as pd
import pytest

from analyses import display, timing
from analyses.claims import claim, measures, verdicts
from analyses.claims.claim import NOT_COMPARABLE, NOT_REPRODUCED, PARTLY, PENDING, REPRODUCED, TIED
from analyses.figures import index
from analyses.site import show
from analyses.summaries import calibration
from analyses.summaries.evidence import Evidence
from analyses.summaries.hyperparameters import against_prior
from simulations.scenarios import SCENARIOS

STUDY = [topic for topic in verdicts.TOPICS if topic != "case study"]


def find(words):
    (found,) = [c for claims in verdicts.TOPICS.values() for c in claims if words in c.statement]
    return found


def verdict(evidence, words):
    return find(words).judge(evidence, "se").verdict


def altered(profile, change):
    evidence = Evidence(profile)
    evidence.all_fits = change(evidence.all_fits.copy())
    return evidence


def fits(values, n=20):
    return pd.DataFrame(
        {"scenario": "se", "n": n, "d": 5, "trial": range(len(values)), "v": values}
    )


def test_shared_data_sets_are_compared_in_pairs(rng):
    values = rng.gamma(4, size=400)
    paired = measures.change(fits(0.9 * values), fits(values), "v")
    np.testing.assert_allclose(paired, -0.1)
    apart = measures.change(fits(0.9 * values, n=50), fits(values), "v")
    delta_method = 0.9 * np.sqrt(2 / 400) * values.std() / values.mean()
    assert apart.high - apart.low == pytest.approx(2 * 1.96 * delta_method, rel=0.1)


def test_a_failed_fit_removes_its_data_set_from_both_sides():
    assert measures.change(fits([1, 2, np.nan]), fits([2, 4, 100]), "v").value == -0.5


@pytest.mark.parametrize(
    ("held", "failed", "expected"),
    [
        (9, 1, REPRODUCED),
        (8, 0, REPRODUCED),
        (8, 1, PARTLY),
        (5, 0, PARTLY),
        (4, 6, NOT_REPRODUCED),
        (0, 3, NOT_REPRODUCED),
        (1, 2, TIED),
    ],
)
def test_the_rule_for_cells(held, failed, expected):
    outcomes = [claim.FOR] * held + [claim.AGAINST] * failed
    outcomes += [claim.NEITHER] * (10 - held - failed)
    assert claim.by_cells(outcomes, "").verdict == expected


def test_verdicts_on_a_study_whose_answers_are_known(profile, monkeypatch):
    seconds = pd.DataFrame({"exact": [1, 40], "hsgp": [1, 2]}, index=[20, 80])
    monkeypatch.setattr(timing, "means", lambda profile: seconds)
    table = verdicts.table(Evidence(profile), *STUDY)
    assert ((table["verdict"] == PENDING) == (table["scenario"] != "se")).all()
    found = table[table["scenario"] == "se"].set_index("statement")["verdict"]
    expected = {
        "is calibrated at every": REPRODUCED,
        "VIGP fails": REPRODUCED,
        "better calibrated": REPRODUCED,
        "below the VIGP's": PARTLY,  # 20% at every N
        "lower bias than the VIGP in": REPRODUCED,
        "similar to the exact": REPRODUCED,
        "More basis functions": TIED,
        "more outputs": REPRODUCED,
        "more observations": REPRODUCED,
        r"\sigma$ falls": REPRODUCED,
        "similar at every N": NOT_REPRODUCED,
        "keeps R-hat": NOT_COMPARABLE,
        "converges better": NOT_COMPARABLE,
        "mix poorly": NOT_COMPARABLE,
        "worsens at larger": NOT_COMPARABLE,
        "lower bias than the exact": NOT_COMPARABLE,
        "about equal at large N": NOT_COMPARABLE,
        "faster than the exact": REPRODUCED,
        "VIGP is faster": NOT_COMPARABLE,
    }
    assert {words: found.filter(like=words).item() for words in expected} == expected


@pytest.mark.parametrize(("factor", "expected"), [(0.93, REPRODUCED), (0.7, NOT_REPRODUCED)])
def test_the_headline_verdict_follows_the_baseline(profile, factor, expected):
    def change(table):
        table.loc[table["method"] == "vi", "x_abs_bias"] *= factor
        return table

    assert verdict(altered(profile, change), "below the VIGP's") == expected


@pytest.mark.parametrize(("exact", "hsgp"), [(9, 0), (2, 1), (1, 2)])
def test_our_chains_cannot_judge_the_paper_s(profile, exact, hsgp):
    def change(table):
        stuck = table["trial"] < table["method"].map({"exact": exact, "hsgp": hsgp})
        return table.assign(x_rhat_max=table["x_rhat_max"].mask(stuck, 1.5))

    found = find("converges better").judge(altered(profile, change), "se")
    assert found.verdict == NOT_COMPARABLE
    assert f"{3 * hsgp} of 36 fits of HSGP(22), and {3 * exact} of 36 of the exact" in found.ours


def test_the_likelihood_s_ranks_tell_a_sound_method_from_one_that_underfits(profile):
    def change(table):
        even = (3 * table["trial"] + table["d"] // 10) * 100 // 35  # 36 ranks from 0 to 100
        ranks = even.mask(table["series"] == "HSGP(22)", 90 + even // 10)
        return table.assign(loglik_rank=ranks, loglik_draws=100)

    found = calibration.likelihood_scores(altered(profile, change), "se", "hsgp").loc[:, 50, :]
    assert list(found["score"] < 0) == [True, False, False]
    np.testing.assert_allclose(found["fraction"], [0.95, 0.5, 0.5], atol=0.01)


def test_poor_coverage_fails_the_stricter_test_and_not_the_paper_s(profile):
    evidence = altered(
        profile, lambda table: table.assign(x_coverage90=table["x_coverage90"] - 0.1)
    )
    assert verdict(evidence, "is calibrated at every") == REPRODUCED
    assert find("is calibrated at every").press(evidence, "se").verdict == NOT_REPRODUCED


def test_a_page_says_what_is_not_computed(profile, monkeypatch):
    shown = []
    monkeypatch.setattr(display, "display", lambda item: shown.append(item.data))
    evidence = Evidence(profile)
    with display.when_computed("This table"):
        evidence.fits("matern32", "hsgp")
    show.verdicts(verdicts.table(evidence, "wide priors"))
    assert "lack matern32/hsgp" in shown[0]
    assert sum(PENDING in item for item in shown[1:]) == len(verdicts.TOPICS["wide priors"])
    with pytest.raises(ValueError, match="se/hgsp"):
        evidence.fits("se", "hgsp")


def test_a_series_is_selected_by_name_and_a_wrong_one_is_refused(profile):
    evidence = Evidence(profile)
    assert set(evidence.select("se", "HSGP(26)", n=50)[["n_basis", "n"]].stack()) == {26, 50}
    with pytest.raises(ValueError, match=r"no fits of HSGP\(27\)"):
        evidence.select("se", "HSGP(27)")


def test_figures_and_verdicts_lead_to_each_other():
    claims = [each for topic in verdicts.TOPICS.values() for each in topic]
    assert len({each.anchor for each in claims}) == len(claims)
    assert {name for each in claims for name in each.figures} <= index.places().keys()
    assert find("VIGP fails").figures == ["2", "3", "S12", "S13", "S14", "S15"]
    assert all(verdicts.about(row.name) for row in index.rows())


def test_mixed_verdicts_are_counted_and_not_merged():
    mixed = pd.Series([NOT_REPRODUCED, PARTLY, NOT_REPRODUCED, ""])
    assert show.answer(mixed) == "No in 2 scenarios, in part in 1"
    assert (show.answer(mixed[::2]), show.answer(mixed[3:])) == ("No", "")


def test_the_prior_s_own_rmse_is_that_of_its_draws(profile, rng):
    evidence = Evidence(profile)
    truth = measures.where(evidence.parameters("se", "hsgp", variable="sigma"), d=20)["truth"]
    draws = SCENARIOS["se"].priors.quantile("sigma", rng.random(2000), 2000)
    expected = np.sqrt(((draws - truth.to_numpy()[:, None]) ** 2).mean(axis=1)).mean()
    found = against_prior(evidence, "se", "sigma")["prior"].mean()
    assert found == pytest.approx(expected, rel=0.01)
