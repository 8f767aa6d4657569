"""The sampler's speed, mixing and memory against their targets: ``python -m benchmarks``."""
