"""Curves averaged over the rows of a design, each row with its own rates."""
