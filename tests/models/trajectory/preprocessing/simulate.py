"""Counts in which no gene depends on time, and the traits that make them seem to."""

import numpy as np


def null_counts(rng, day, genes=1000, level=200.0, shape=50, deeper=0.0):
    """Return negative binomial counts and their true depths."""
    depth = rng.lognormal(deeper * (day - day.mean()), 0.2)
    mean = depth[:, None] * rng.lognormal(np.log(level), 1, genes)
    return rng.poisson(mean * rng.gamma(shape, 1 / shape, mean.shape)), depth


def with_rising_genes(rng, counts, day, number=3, final_share=0.4):
    """Let the first genes come to hold a large share of the reads."""
    share, counts = final_share * day / day.max(), counts.copy()
    extra = counts.sum(axis=1) * share / (1 - share) / number
    counts[:, :number] += rng.poisson(extra[:, None], (len(day), number))
    return counts


def shared_reads(rng, counts):
    """Add fractions of reads to half of the values, as salmon and kallisto do."""
    return counts + (rng.random(counts.shape) < 0.5) * rng.random(counts.shape).round(3)


def length_scaled(rng, counts):
    """Scale every value a little, as tximport does, so that none is whole."""
    return counts * rng.lognormal(0, 0.05, counts.shape)


def without_ambient(rng, counts):
    """Subtract the expected ambient counts, as SoupX does."""
    soup = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    return np.maximum(counts - 0.08 * soup, 0)


def per_million(counts):
    return 1e6 * counts / counts.sum(axis=1, keepdims=True)
