# Counts that are not Poisson, mixed in one dataset. The figures are invented.
rates:
  visits: 4
  claims: {family: negbin, rate: 4, variance: 12}
  children: {family: genpois, rate: 4, variance: 3}
  renewed: {family: binomial, trials: 1, prob: 0.3}
  rating: {family: table, pmf: [0.5, 0.3, 0.2]}
  complaints: {rate: 2, zero_inflation: 0.4}
correlation: {ar1: 0.4}
measure: spearman
rows: 50000
seed: 13
