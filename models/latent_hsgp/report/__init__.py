"""The HTML report of a fit: one file, with its figures drawn as inline SVG."""
