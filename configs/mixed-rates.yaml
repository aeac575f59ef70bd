# Yahav and Shmueli's second example: unequal rates, and a negative correlation.
rates: [5, 10, 15]
correlation:
  - [ 1.0, -0.4, 0.4]
  - [-0.4,  1.0, 0.5]
  - [ 0.4,  0.5, 1.0]
rows: 50000
seed: 2
