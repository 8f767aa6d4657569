"""The list of fits against the paper's counts, and what a fingerprint depends on."""

from collections import Counter
from dataclasses import replace

import pytest

from analyses import paths
from analyses.study import design
from latent_hsgp.core import defaults
from latent_hsgp.core.observations import observe
from latent_hsgp.core.priors import Priors
from simulations import fitting, jobs
from simulations.datasets import simulate
from simulations.jobs import Unit, by_unit, plan, select
from simulations.methods import ARMS
from simulations.scenarios import SCENARIOS, Scenario, paper_box


def unit(scenario, method):
    return Unit(SCENARIOS[scenario], ARMS[method].method)


def test_the_study_has_the_papers_fits_and_the_further_arms():
    counts = Counter(job.unit.method.name for job in plan())
    paper = {"hsgp": 9450, "exact": 900, "vi": 2700 + 450, "vi_fixed": 450}
    further = {"hsgp_auto": 1060, "vi_fair": 900, "hsgp_independent": 450, "hsgp_nuts": 50}
    assert sum(paper.values()) == 13_950
    assert counts == paper | further
    assert len({job.key for job in plan()}) == counts.total()


def test_a_new_scenario_gets_the_papers_methods_and_changes_no_other(monkeypatch):
    before = {each.name: each.fingerprint for each in by_unit(plan(1))}
    monkeypatch.setitem(SCENARIOS, "mine", Scenario("mine", "matern52", sizes=(20, 80)))
    after = {each.name: each.fingerprint for each in by_unit(plan(1))}
    assert after.keys() - before.keys() == {"mine/hsgp", "mine/exact", "mine/vi"}
    assert before.items() <= after.items()


def test_a_fingerprint_follows_the_design_but_not_its_cells():
    scenario, method = base = unit("se", "hsgp")
    changed = [
        Unit(replace(scenario, priors=Priors((1, 0.06), (3, 0.25), (1, 0.25), (0, 10))), method),
        Unit(replace(scenario, periodic=True), method),
        Unit(scenario, replace(method, draws=999)),
        Unit(scenario, replace(method, correlated=False)),
        Unit(scenario, method.by_nuts()),
    ]
    assert len({each.fingerprint for each in [base, *changed]}) == 1 + len(changed)
    assert Unit(replace(scenario, sizes=(20, 21)), method).fingerprint == base.fingerprint


def test_a_new_rule_for_the_basis_changes_only_the_automatic_arm(monkeypatch):
    before = {name: unit("se", name).design for name in ("hsgp", "hsgp_auto")}
    monkeypatch.setattr(defaults, "choose_n_basis", lambda *_, **__: 99)
    assert unit("se", "hsgp").design == before["hsgp"]
    assert unit("se", "hsgp_auto").design != before["hsgp_auto"]


def test_each_method_gets_its_own_model():
    dataset = simulate(SCENARIOS["se_n1000"], 30, 3)
    data = observe(dataset.y, dataset.x_obs, dataset.x_sd)
    spec = {k: arm.method.specify(SCENARIOS["se_n1000"], data, 19) for k, arm in ARMS.items()}
    assert (spec["hsgp"].box, spec["hsgp"].n_basis) == (paper_box(dataset.x_obs), 19)
    assert spec["hsgp"].correlated
    assert spec["hsgp_nuts"] == spec["hsgp"]
    assert spec["hsgp_independent"] == replace(spec["hsgp"], correlated=False)
    assert sum(spec["hsgp_auto"].box) == pytest.approx(10)
    assert (spec["vi"].priors.rho, spec["vi_fixed"].priors.rho) == ((1.5, 0.5), (1, 0.05))
    assert {each.noise for each in spec.values()} == {"independent"}


def test_one_cell_can_be_selected_and_run_by_nuts():
    cell = select(plan(3), scenario=["matern32"], n=[20], d=[5], sampler="nuts")
    assert Counter((job.unit.method.name, job.unit.method.engine) for job in cell) == {
        ("hsgp_nuts", "nuts"): 9,
        ("exact_nuts", "nuts"): 3,
        ("vi", "paper"): 3,
    }
    wanted = {"scenario": ["se"], "n": [50], "d": [10], "n_basis": [22]}
    by_nuts = select(plan(), method=["hsgp", "hsgp_nuts"], sampler="nuts", **wanted)
    assert by_nuts == select(plan(), method=["hsgp_nuts"])


@pytest.mark.parametrize(
    ("wanted", "message"),
    [
        ({"scenario": ["matern"]}, "no selected fit has scenario 'matern'; they have se, "),
        ({"method": ["exact"], "n": [50]}, "no selected fit has n 50; they have 20$"),
        ({"sampler": "stan"}, "sampler must be one of"),
    ],
)
def test_an_empty_selection_is_explained(wanted, message):
    with pytest.raises(ValueError, match=message):
        select(plan(1), **wanted)


def test_batches_share_a_data_set_or_a_variational_cell():
    batches = fitting.batches(jobs.plan())
    assert Counter(job for batch in batches for job in batch) == Counter(plan())
    for batch in batches:
        variational = {job.unit.method.model == "vi" for job in batch}
        assert len(variational) == 1
        assert len({job.dataset for job in batch}) == (50 if variational.pop() else 1)


def test_toy_fits_cannot_pass_for_real_ones():
    toy, full = (design.units(profile) for profile in (paths.SMOKE, paths.FULL))
    assert {each.method.name for each in toy} == ARMS.keys() - {"hsgp_nuts"}
    assert {each.fingerprint for each in toy}.isdisjoint(each.fingerprint for each in full)
