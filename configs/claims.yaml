# Motor insurance claims by class, in proportion to the years insured. The figures are invented.
rates:
  damage: {family: negbin, rate: 0.08, size: 40}
  injury: 0.01
design:
  - {area: city, age: young, years: 1200}
  - {area: city, age: older, years: 8400}
  - {area: town, age: young, years: 650}
  - {area: town, age: older, years: 5900}
  - {area: rural, age: young, years: 85.5}
  - {area: rural, age: older, years: 2100}
effects:
  - {exposure: years}
  - {by: area, factor: {city: 1.3, rural: 0.8}}
  - {by: age, factor: {young: 1.9}}
correlation: 0.4
replicates: 1000
seed: 7
