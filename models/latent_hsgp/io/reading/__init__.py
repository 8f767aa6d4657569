"""From a user's files to the arrays of a fit.

``files`` reads any format into a ``Table``. ``prepare`` then finds the ids, joins the metadata,
reads the labels and chooses the genes. Whatever it decides on the user's behalf goes into a list
of notices, and whatever it cannot decide raises an ``InputError``.
"""
