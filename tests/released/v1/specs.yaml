# Specs of format 1, with the rows that stream 1 gives them. `sha256` is of the CSV without its
# header. Recorded with NumPy 2.4.6 and SciPy 1.17.1 on x86-64. These entries never change.
one column:
  spec: {rates: [3], rows: 600000, seed: 0}
  start: [[1], [6], [2]]
  sha256: cfa1c6dfcc057d1d4784e4bc49ec20590e2a62b22cc249266d8893cabb03c37a
paper:
  spec: {rates: {flu: 5, asthma: 10, injury: 15}, correlation: [[1], [-0.4, 1], [0.4, 0.5, 1]], rows: 300000,
    seed: 7}
  start: [[7, 9, 15], [5, 8, 14], [5, 11, 14]]
  sha256: 9812b5ecd91a51b92da66a56745697a7d018feb68d9f98d14800430d6ce032b2
extreme rates:
  spec: {rates: [0, 0.0001, 1000, 1000000000.0], correlation: {pairs: [[x3, x4, 0.9]], default: 0},
    rows: 140000, seed: 340282366920938463463374607431768211455}
  start: [[0, 0, 977, 999984426], [0, 0, 1003, 999984964], [0, 0, 1009, 1000024204]]
  sha256: fef2ba038c8e5693d02ebf3f8033310f925cb2d4ba2064513b31cdf36465e00b
on a bound:
  spec: {rates: [0.5, 0.5], correlation: -0.5, rows: 1000, seed: 1}
  start: [[1, 0], [1, 0], [0, 2]]
  sha256: a017dfacb4f1ab4b3f7b563caf3647a1d22a2920b6ed33a90b725af32785423e
singular:
  spec: {rates: [2, 4, 8, 16, 32], correlation: -0.25, method: none, rows: 70000, seed: 2}
  start: [[1, 8, 5, 12, 38], [2, 2, 8, 21, 31], [2, 3, 7, 15, 36]]
  sha256: d5277ccb10f774b9777284ef40f3083e0cb16af3a73330abf38ac739c2976575
exponential:
  spec: {rates: [0.1, 0.5, 0.9], names: [p, q, r], correlation: {toeplitz: [0.4, 0.1]}, method: exponential,
    rows: 10000, seed: 3}
  start: [[0, 0, 1], [0, 0, 0], [0, 1, 0]]
  sha256: 4aab5b0804b4616a5534c44602f1ae5468507692850707d226cdf14bcb246f05
families:
  spec: {rates: [{family: negbin, rate: 4, variance: 12}, {family: negbin, rate: 40, size: 0.5}, {family: genpois,
        rate: 4, variance: 3}, {family: binomial, trials: 9, prob: 0.3}, {family: table, pmf: [
          0.5, 0.3, 0.2]}, {rate: 2, zero_inflation: 0.2}], correlation: {blocks: [4, 2], within: [
        0.5, 0.3], between: 0.1}, measure: spearman, rows: 70000, seed: 4}
  start: [[2, 0, 4, 2, 2, 2], [2, 49, 2, 4, 2, 0], [7, 38, 6, 4, 0, 3]]
  sha256: d1314a968afd10755542cb4ca80edbc8738c311efa4a746fa68128d09168b5a2
covariance:
  spec: {rates: [4, 9], covariance: [[4, 3], [3, 9]], repair: false, rows: 1000, seed: 5}
  start: [[7, 12], [3, 11], [5, 13]]
  sha256: 5bce946967f0a88155236dbfa9958e3d2aa3137a6dd24f4b08bebd482267788c
matrix file:
  spec: {rates: {a: 1, b: 2, c: 3}, correlation: matrix.csv, rows: 1000, seed: 6}
  start: [[1, 2, 1], [3, 4, 3], [2, 2, 2]]
  sha256: 8b8eeeb26f7ae0f896e3d12a226bce8694c7f838c57be295132021f7ddbf4f0e
wide:
  spec: {rates: [1, 7, 30, 1, 7, 30, 1, 7, 30, 1, 7, 30, 1, 7, 30, 1, 7, 30, 1, 7, 30, 1, 7, 30, 1,
      7, 30, 1, 7, 30, 1, 7, 30, 1, 7, 30, 1, 7, 30, 1, 7, 30, 1, 7, 30, 1, 7, 30, 1, 7, 30, 1,
      7, 30, 1, 7, 30, 1, 7, 30, 1, 7, 30, 1, 7, 30, 1, 7, 30, 1, 7, 30, 1, 7, 30, 1, 7, 30, 1,
      7, 30, 1, 7, 30, 1, 7, 30, 1, 7, 30, 1, 7, 30, 1, 7, 30, 1, 7, 30, 1, 7, 30, 1, 7, 30, 1,
      7, 30, 1, 7, 30, 1, 7, 30, 1, 7, 30, 1, 7, 30, 1, 7, 30, 1, 7, 30, 1, 7, 30, 1, 7, 30, 1,
      7, 30, 1, 7, 30, 1, 7, 30, 1, 7, 30, 1, 7, 30, 1, 7, 30], correlation: {ar1: 0.6}, rows: 5000,
    seed: 8}
  start: [[0, 3, 27, 1, 6, 34], [0, 5, 39, 3, 9, 28], [0, 6, 31, 0, 2, 33]]
  sha256: f6e623bb0fb856c14e564acf8a5d500a62efa632c26cbe48f83dc8fe11634f2c
