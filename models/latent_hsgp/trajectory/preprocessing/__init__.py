"""What the values are, how they are normalised, and which covariates are adjusted for."""
