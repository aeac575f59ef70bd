# Purchases each day. Complements sell together; substitutes take each other's sales.
# The figures are invented.
rates: {coffee: 12, filters: 3, tea: 8, teapots: 0.4}
correlation:
  pairs:
    - [coffee, filters, 0.6]  # complements
    - [tea, teapots, 0.3]     # complements
    - [coffee, tea, -0.45]    # substitutes
    - [filters, tea, -0.25]
  default: 0
rows: 50000
seed: 11
