# Yahav and Shmueli's first example: equal rates and equal correlations.
rates: [2, 2, 2]
correlation: 0.4
rows: 50000
seed: 1
