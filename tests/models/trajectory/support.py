"""Simulated experiments, and how close a result comes to their truth."""

import warnings

import numpy as np
from scipy.stats import spearmanr

import latent_hsgp as lh


def run(*arguments, **keywords):
    """Cautions are read from the result. A numerical warning is an error."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", lh.PseudotimeWarning)
        return lh.pseudotime(*arguments, **{"seed": 0, "progress": False} | keywords)


def genes(time, rng, count=20, noise=0.4):
    """Smooth over times from 0 to 1."""
    speed, phase = rng.uniform(1.5, 4, count), rng.uniform(0, 2 * np.pi, count)
    return rng.normal(np.sin(np.outer(time, speed) + phase), noise)


def counts(time, rng, count=60):
    depth = rng.lognormal(0, 0.3, (len(time), 1))
    return rng.poisson(depth * np.exp(genes(time, rng, count, 0.3) + rng.normal(0.5, 1, count)))


def captures(rng, n=150, levels=3):
    """Capture numbers, and the states that scatter about them, from about 0 to 1."""
    capture = np.arange(n) % levels
    return capture.astype(float), (rng.normal(capture, 0.4) + 0.5) / levels


def rank(a, b):
    return spearmanr(a, b)[0]


def error(table, truth, labels):
    return np.abs(table["mean"] - truth).mean() / np.abs(labels - truth).mean()


def coverage(table, truth):
    return ((table["q05"] <= truth) & (truth <= table["q95"])).mean()
