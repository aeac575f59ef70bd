"""From a seed to counts: normals, their mixing, and quantiles."""
