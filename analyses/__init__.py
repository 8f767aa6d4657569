"""From fits to the summaries, figures and numbers of the book. Run as ``python -m analyses``."""
