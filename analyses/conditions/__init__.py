"""The evidence on comparing conditions: real series, real nulls and simulations."""
