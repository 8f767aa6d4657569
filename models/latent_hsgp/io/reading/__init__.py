"""From a user's files to the arrays of a fit.

``files`` reads any format into a ``Table``. ``prepare`` then takes three steps: ``cohort`` finds
the ids, joins the metadata and reads the labels; ``columns`` chooses the genes; and their values
are taken out. Whatever is decided on the user's behalf goes into a list of notices, and whatever
cannot be decided raises an ``InputError``.
"""
