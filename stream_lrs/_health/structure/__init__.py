"""The word structure of one segment of samples, for a baseline and for `inspect`.

The tests of checks/structure/ set it against a nearly uniform claim. Here it is set against the
rest of the same segment, so that the bias and memory of raw noise do not pass for structure.
"""
