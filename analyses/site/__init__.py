"""The built book: a Sphinx ``extension`` that it needs, and a ``check`` of its pages."""
