"""From correlations of counts to those of normals: curves, ranges, roots and repair."""
