"""Marginals, matching, repair and sampling. Arrays in, arrays out: no files, no printing."""
