"""The exact latent GP: the baseline that the HSGP approximates. See docs/exact-gp.md."""

#: Added to the diagonal of each function's kernel matrix, in units of ``Spec.output_scale``.
JITTER = 1e-6
