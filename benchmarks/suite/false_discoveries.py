"""The gene tests' false discoveries and power, and the coverage of the genes' bands."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse, stats

from analyses.downloads import DataUnavailableError
from analyses.real_cells import datasets
from latent_hsgp.core.checks import Array
from latent_hsgp.trajectory.genes import fit_trends
from simulations.gene_tests import SCENARIOS, Course, as_expression

from ..measurement import Measurement, UnavailableError

NOMINAL = 0.05
#: A rate over the trials has a standard error of about 0.005.
MOST_FALSE = 0.06
GENES, TRIALS, SHUFFLES = 2000, 10, 20
REAL = ("packer", "kouno", "semrau", "worm", "fly")


def measure(toy: bool) -> Iterator[Measurement]:
    yield from _simulated(toy)
    yield from _bands(toy)
    try:
        for name in ("kouno",) if toy else REAL:
            yield from _shuffled(name, 2 if toy else SHUFFLES)
    except DataUnavailableError as error:
        raise UnavailableError(str(error)) from error


def _simulated(toy: bool) -> Iterator[Measurement]:
    for name, scenario in SCENARIOS.items():
        rng, rates = np.random.default_rng(1), []
        for _ in range(1 if toy else TRIALS):
            course = scenario.draw(20 if toy else GENES, rng)
            for q in (_ours(course)[1], _plain(course)):
                found = q < NOMINAL
                false = (found & ~course.changes).sum() / max(found.sum(), 1)
                rates.append([false, found[course.changes].mean()])
        false, power, plain_false, plain_power = np.reshape(rates, (-1, 4)).mean(axis=0)
        yield Measurement(f"{name}: false discovery rate", false, at_most=MOST_FALSE)
        yield Measurement(f"{name}: power", power)
        yield Measurement(f"{name}: plain test's rate", plain_false)
        yield Measurement(f"{name}: plain test's power", plain_power)


def _shuffled(name: str, shuffles: int) -> Iterator[Measurement]:
    samples = datasets.packer(True) if name == "packer" else datasets.SETS[name].read(True)
    label = samples.time if samples.obs is None else samples.obs["minutes"].to_numpy()
    depth = samples.values.sum(axis=1) if name in ("packer", "fly") else samples.depth
    course = Course(as_expression(samples.values, depth), label, None)
    yield Measurement(f"{name}: genes", samples.values.shape[1])
    for words, q in (("", _ours(course)[1]), (" by the plain test", _plain(course))):
        yield Measurement(f"{name}: genes found{words}", int((q < NOMINAL).sum()))
    rng = np.random.default_rng(1)
    runs = [_ours(course._replace(label=rng.permutation(label))) for _ in range(shuffles)]
    p, q = np.transpose(runs, (1, 0, 2))
    # At the nominal rate one shuffle in twenty finds something, and over three seldom do.
    failed = int((q < NOMINAL).any(axis=1).sum())
    yield Measurement(f"{name}: shuffles of {shuffles} that find a gene", failed, at_most=3)
    yield Measurement(f"{name}: shuffled, share of p under 0.05", (p < NOMINAL).mean())


def _ours(course: Course) -> tuple[Array, Array]:
    """P-values and q-values. No pseudotime can change them, so the cheapest one is given."""
    state = np.zeros(len(course.label))
    table = fit_trends(
        course.expression,
        course.label,
        state,
        np.empty((len(state), 0)),
        course.period,
        course.covariates,
        course.groups,
    ).table
    return table["p_value"].to_numpy(), table["q_value"].to_numpy()


def _plain(course: Course) -> Array:
    """The q-values of an F test of log-normalised counts on a cubic in the labels' ranks."""
    values, depth = course.expression.values, course.expression.depth
    y = values.toarray() if sparse.issparse(values) else values
    if depth is not None:
        y = np.log1p(y * (np.median(depth) / depth)[:, None])
    labelled = np.isfinite(course.label)
    y, label = y[labelled], course.label[labelled]
    y = np.nan_to_num(y - np.nanmean(y, axis=0))
    terms = min(3, len(np.unique(label)) - 1)
    powers = np.vander(stats.rankdata(label) / len(label), terms + 1, increasing=True)
    explained = ((np.linalg.qr(powers)[0][:, 1:].T @ y) ** 2).sum(axis=0)
    spare = len(label) - terms - 1
    noise = np.maximum(((y**2).sum(axis=0) - explained) / spare, 1e-100)
    return stats.false_discovery_control(stats.f.sf(explained / terms / noise, terms, spare))


def _bands(toy: bool) -> Iterator[Measurement]:
    """Waves of counts, over times that are known only up to their calibrated posteriors."""
    genes, grid = 10 if toy else 400, np.linspace(0.05, 0.95, 19)
    for cells, sd in ((20, 0.02), (300, 0.0), (300, 0.06), (5000, 0.0), (5000, 0.06)):
        rng = np.random.default_rng(1)
        state, depth = np.linspace(0, 1, cells), rng.lognormal(0, 0.4, cells)
        true, *draws = state + rng.normal(0, sd, (9, cells))
        phase, speed = rng.uniform(0, 2 * np.pi, genes), rng.uniform(1, 10, genes)
        level, size = rng.normal(0.5, 1, genes), rng.uniform(0, 1.5, genes)
        times = np.concatenate([grid, true])[:, None]
        truth, rate = np.split(np.exp(level + size * np.sin(speed * times + phase)), [len(grid)])
        rate = rate * (depth / np.median(depth))[:, None] * rng.gamma(2, 0.5, rate.shape)
        expression = as_expression(rng.poisson(rate), depth)
        for words, used in (("", draws), (" if the draws are ignored", [state]))[: 2 if sd else 1]:
            curves = fit_trends(expression, state, state, np.transpose(used)).curves(grid=grid)
            covered = (curves["q05"] < truth.T.ravel()) & (truth.T.ravel() < curves["q95"])
            label = f"{cells:,} cells, time SD {sd:g}: coverage{words}"
            yield Measurement(label, covered.mean(), at_least=None if words else 0.85)
