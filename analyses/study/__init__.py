"""The simulation study's stored results: read them through ``results``, test them with ``sbc``."""
