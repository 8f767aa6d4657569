"""Branching lineages: on real and simulated cells, and beside Palantir and Slingshot."""
