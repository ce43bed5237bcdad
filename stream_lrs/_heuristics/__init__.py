"""Judgements that rest on no proof: the baseline's test, and the finders of structure.

A proved test sets the stream against its claim. A finder sets a segment against the rest of
itself, so that the bias and memory of raw noise do not pass for structure. The finders serve a raw
source's notices, a baseline, `assess` and `inspect`.
"""
