"""One module for each kind of structure, with its statistics and its words.

Its `Check` sets the stream against a uniform source, as samples arrive. Its `find` sets a segment
against the rest of itself, so that the bias and memory of raw noise do not pass for structure: that
serves a raw source, a baseline, `assess` and `inspect`.
"""
