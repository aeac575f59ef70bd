# Calibrated by mvpois correct: correlation below is the latent normal matrix.
# Original target (pearson, method exact): 0.8
# The autocorrelation is latent too. Its original target: {x1: [0.9, 0.1]}
# The target was repaired. The worst pair, x1 and x2, has target 0.8 and achieves 0.0225649 (0.78 off). The worst lag, 1 of x1, has target 0.9 and achieves 0.748977 (0.15 off).
rates:
  x1: 5
  x2: 9
time: {column: day}
design:
  - {ward: "007", day: 2024-02-28, beds: 20}
  - {ward: "007", day: 2024-02-29, beds: 0}
  - {ward: "007", day: 2024-03-02, beds: 12.5}
  - {ward: "=b", day: 2024-02-28, beds: 3}
  - {ward: "=b", day: 2024-03-01, beds: 4}
effects:
  - {by: ward, factor: {"007": 2}}
autocorrelation:
  x1: [0.758870986019158, 0.1520330313027935]
replicates: 40
correlation:
  - [1]  # x1
  - [0.02291737811514244, 1]  # x2
method: none
measure: pearson
