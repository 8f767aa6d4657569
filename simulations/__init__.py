"""The paper's simulation study: its design in ``scenarios``, and its data in ``datasets``."""
