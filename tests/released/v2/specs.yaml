# Specs with the keys of series, and the rows that streams 1 and 2 give them. `sha256` is of the CSV
# without its header. Recorded with NumPy 2.4 and SciPy 1.17 on x86-64. These entries never change.
arrivals:
  spec:
    rates: {flu: 5, asthma: 10, injury: 15}
    time: {start: '2024-01-01', end: '2025-12-31', step: day}
    groups:
      site: [north, south]
    effects:
    - by: site
      factor: {south: 1.5}
    - by: weekday
      factor: {sat: 0.8, sun: 0.7}
    - season: year
      amplitude: 0.6
      peak: '2024-01-15'
      columns: [flu]
    - {trend: 0.05, per: year}
    - event: outbreak
      start: '2025-02-03'
      add: [2, 6, 12, 8, 3]
      columns: [flu]
      where: {site: north}
    correlation: 0.3
    autocorrelation: {flu: 0.5, asthma: 0.3, injury: 0.1}
    truth: true
    replicates: 20
    seed: 7
  start:
  - [9, 8, 12]
  - [12, 11, 11]
  - [12, 7, 21]
  sha256: df400aab3dd1438af1bad4dc9cd455bf564f9e85c07ef690cdcd0c07baaafce1
long, by the hour:
  spec:
    rates: [0.2, 30]
    time:
      start: '2024-03-29'
      length: 500
      step: hour
      only:
        weekday: [fri, mon]
    effects:
    - season: day
      cos: [0.5, 0.1]
      sin: [0.8]
    - level: {'2024-04-01': 1, '2024-05-01': 1.4}
    correlation: 0.2
    measure: spearman
    long: true
    replicates: 3
    seed: 1
  start:
  - [1, 57]
  - [0, 57]
  - [0, 79]
  sha256: e92e306272b892b4e65761affcba25b8dee4ab59384d3bfc29decee0622f646a
design file:
  spec:
    rates:
      a: {family: negbin, rate: 2, variance: 5}
      b: {family: genpois, rate: 3, variance: 4, zero_inflation: 0.1}
      c: {family: binomial, trials: 4, prob: 0.5}
    design: design.csv
    time: {column: day}
    effects:
    - exposure: beds
      columns: [a]
    - covariate: beds
      slope: 0.1
      columns: [b]
    correlation: 0.2
    autocorrelation: 0.3
    replicates: 30000
    seed: 2
  start:
  - [57, 28, 2]
  - [0, 3, 2]
  - [26, 10, 1]
  sha256: 968d8b621263a0590a0dafba05c07014e4e2cf7de515b54008b03fd433d0d7ee
nine powers of ten:
  spec:
    rates:
    - 1
    - {family: negbin, rate: 0.01, size: 9}
    design:
    - {e: 0.001}
    - {e: 1}
    - {e: 1000}
    - {e: 1000000.0}
    effects:
    - {exposure: e}
    correlation: 0.3
    rows: 20000
    seed: 3
  start:
  - [0, 0]
  - [0, 0]
  - [1009, 7]
  sha256: 1eebcc578761de85af686b7ded3dd9a9ec240014fbfd9d06bfb80949969948d2
months without an end:
  spec:
    rates: [4]
    time: {start: '2024-01-31', step: month}
    effects:
    - {trend: 0.01}
    rows: 60
    seed: 4
  start:
  - [3]
  - [3]
  - [6]
  sha256: b9a8de4e56e7f825c00cd52c78ab5be1503eed708194ffc8c2f30e9f3f63f129
one long series:
  spec:
    rates: [0.5, 4, 60]
    correlation: 0.3
    autocorrelation:
      x1: 0.6
      x2: [0.5, 0.3]
      x3: -0.2
    rows: 300000
    seed: 7
  start:
  - [0, 3, 55]
  - [1, 5, 58]
  - [1, 3, 72]
  sha256: 21f1aa9e52412f731c0596931d679a143e1275c04fa3daab5107399dece3937a
memory longer than a block:
  spec:
    rates: [0.5, 4, 60]
    correlation: 0.1
    autocorrelation: {x1: 0.999999, x2: 0.99999, x3: 0.9999}
    method: none
    rows: 600000
    seed: 8
  start:
  - [0, 8, 81]
  - [0, 8, 81]
  - [0, 8, 81]
  sha256: c5be7f9976a3edc4f58a04e424a3be42b3007da4ef1038ce1ba63051ae032a7c
168 lags:
  spec:
    rates: [2, 3, 5, 8]
    correlation: 0.3
    autocorrelation: [0.24, 0.192, 0.1536, 0.1229, 0.0983, 0.0786, 0.0629, 0.0503, 0.0403, 0.0322, 0.0258,
      0.0206, 0.0165, 0.0132, 0.0106, 0.0084, 0.0068, 0.0054, 0.0043, 0.0035, 0.0028, 0.0022, 0.0018,
      0.1014, 0.0011, 0.0009, 0.0007, 0.0006, 0.0005, 0.0004, 0.0003, 0.0002, 0.0002, 0.0002, 0.0001,
      0.0001, 0.0001, 0.0001, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.1, 0.0, 0.0, 0.0, 0.0, 0.0,
      0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.1, 0.0,
      0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
      0.0, 0.0, 0.1, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
      0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.1, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
      0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.1, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
      0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.1]
    rows: 70000
    replicates: 2
    seed: 9
  start:
  - [3, 1, 1, 8]
  - [1, 2, 0, 4]
  - [2, 3, 5, 3]
  sha256: 69e99a2b9f1ff76360c4ca2c3debfab310e67fc46b442ee2516deeda32e57e4d
