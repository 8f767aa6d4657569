"""The HTML and Matplotlib code that both reports share, and the report of ``fit``.

``layout`` writes HTML, ``svg`` puts a Matplotlib figure into it, ``figures`` and ``scatter`` draw,
and ``sections`` holds the text that both reports have. Matplotlib is imported on first drawing.
"""
