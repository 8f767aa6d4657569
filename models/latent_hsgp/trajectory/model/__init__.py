"""The statistical model of ``pseudotime``: cross-fitted, stacked curves over a grid of times.

A cell's posterior is a row of weights on the grid, so there is no chain to converge. It is all
NumPy, and nothing compiles.
"""
