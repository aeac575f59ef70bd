# Twelve years of weekly cases, from Noufaily and others (Statistics in Medicine, 2013).
# Their (theta, beta, gamma1, gamma2, phi) is (0.1, 0.0025, 0.6, 0.6, 1.5): the rate is exp(theta),
# and the variance phi times that.
rates:
  cases: {family: negbin, rate: 1.105170918, variance: 1.657756377}
time: {start: 1, length: 624, name: week}
effects:
  - {trend: 0.0025}
  - {season: 52, cos: [0.6], sin: [0.6]}
replicates: 100
seed: 7
