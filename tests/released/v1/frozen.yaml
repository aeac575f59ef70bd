# Calibrated by mvpois correct: correlation below is the latent normal matrix.
# Original target (pearson, method exact): -0.4
# The target was repaired. The worst pair, x1 and x3, has target -0.4 and achieves -0.303658 (0.096 off).
rates:
  x1: 0.5
  x2: 0.5
  x3: 0.5
correlation:
  - [1]  # x1
  - [-0.5000000000000051, 1]  # x2
  - [-0.49999999999998396, -0.5000000000000111, 1]  # x3
method: none
measure: pearson
