"""From a grid of cells to a square matrix."""
