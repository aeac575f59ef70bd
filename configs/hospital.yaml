# Patients arriving each day, by complaint. The figures are invented.
rates: {flu: 5, asthma: 10, injury: 15}
correlation:
  - [ 1.0, -0.4, 0.4]
  - [-0.4,  1.0, 0.5]
  - [ 0.4,  0.5, 1.0]
rows: 50000
seed: 7
