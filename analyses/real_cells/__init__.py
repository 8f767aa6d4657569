"""Whether pseudotime comes back on real cells: hide the cell hours under known noise, and fit."""
