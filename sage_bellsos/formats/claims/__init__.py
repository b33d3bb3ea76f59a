"""
One module for each kind of claim, with its part of a file, its summary and its LaTeX.

Each ends in a ``ClaimFormat``, which ``table.py`` lists. ``documents.py`` goes by that list.
"""
