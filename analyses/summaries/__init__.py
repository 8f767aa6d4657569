"""The multilevel models that summarise the study, and the stored tables of their effects."""
