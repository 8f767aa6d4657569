"""A method's version follows its behaviour, and neither its source nor its rounding."""

from dataclasses import replace

import numpy as np
import pytest

from latent_hsgp.engines.gibbs import chains
from simulations import fitting, probes, versions
from simulations.versions import Probe


def again(probe):
    """The same probe as another function, so that its values are computed anew."""
    return probe._replace(run=lambda: probe.run())


def test_only_values_and_revisions_count():
    stored = versions.of(Probe("a", lambda: [0.5, 2.0]))
    assert versions.changed(stored, [Probe("a", lambda: (0.5 + 1e-8, 2))]) == []
    for other in (
        Probe("a", lambda: [0.5, 2.001]),
        Probe("a", lambda: [0.5]),
        Probe("a", lambda: [0.5, 2.0], revision=2),
        Probe("b", lambda: [0.5, 2.0]),
    ):
        assert versions.changed(stored, [other]) == [other.name]


@pytest.mark.parametrize("values", [[], [np.nan]])
def test_a_probe_that_could_never_differ_or_agree_is_refused(values):
    with pytest.raises(ValueError, match="finite numbers"):
        versions.of(Probe("a", lambda: values))


def test_a_small_change_in_the_samplers_tuning_is_seen(monkeypatch):
    stored, warm_up = versions.of(probes.GIBBS), chains.warm_up
    assert versions.changed(stored, [again(probes.GIBBS)]) == []
    monkeypatch.setattr(chains, "warm_up", lambda chain, tune, fill: warm_up(chain, tune - 1, fill))
    assert versions.changed(stored, [again(probes.GIBBS)]) == ["gibbs"]


@pytest.mark.parametrize("probe", [probes.GIBBS, probes.EXACT], ids=lambda probe: probe.name)
@pytest.mark.parametrize(("error", "seen"), [(1e-15, False), (1e-3, True)])
def test_a_chain_does_not_amplify_rounding_errors_into_a_change(probe, error, seen, monkeypatch):
    stored, simulate = versions.of(probe), fitting.simulate

    def perturbed(*key):
        dataset = simulate(*key)
        return replace(dataset, y=dataset.y * np.random.default_rng(0).normal(1, error, key[1:3]))

    monkeypatch.setattr(fitting, "simulate", perturbed)
    assert bool(versions.changed(stored, [again(probe)])) == seen


@pytest.mark.parametrize(("error", "seen"), [(1e-13, False), (1e-2, True)])
def test_nor_does_a_chain_of_the_default_model(error, seen, monkeypatch):
    stored, (counts, labels, time) = versions.of(probes.DEFAULT_FIT), probes.time_course(80, 5)
    counts = counts * np.random.default_rng(0).normal(1, error, counts.shape)
    monkeypatch.setattr(probes, "time_course", lambda *_: (counts, labels, time))
    assert bool(versions.changed(stored, [again(probes.DEFAULT_FIT)])) == seen
