"""Everything of ``pseudotime``. docs/architecture.md follows one call through it."""
