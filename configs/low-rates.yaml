# The low rates of Yahav and Shmueli's third example, where uncorrected correlations shrink most.
# Compare: mvpois correct configs/low-rates.yaml --method none
rates: [0.1, 0.5, 0.9]
correlation:
  - [ 1.0]
  - [ 0.5, 1.0]
  - [-0.1, 0.2, 1.0]
rows: 50000
seed: 3
