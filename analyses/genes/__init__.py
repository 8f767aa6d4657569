"""Evidence on the gene table: fast features, times of change and rhythms."""
