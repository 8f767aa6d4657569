"""The evidence on staging new samples against a reference."""
