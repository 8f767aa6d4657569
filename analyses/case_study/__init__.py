"""The paper's case study: pseudotime for 960 cells, from 12 genes and noisy cell hours."""
