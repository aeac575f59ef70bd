# Emergency-department arrivals at two sites, with an outbreak. The figures are invented.
rates: {flu: 5, asthma: 10, injury: 15}
time: {start: 2024-01-01, end: 2025-12-31, step: day}
groups: {site: [north, south]}
effects:
  - {by: site, factor: {south: 1.5}}
  - {by: weekday, factor: {sat: 0.8, sun: 0.7}}
  - {season: year, amplitude: 0.6, peak: 2024-01-15, columns: [flu]}
  - {trend: 0.05, per: year}
  - {event: outbreak, start: 2025-02-03, add: [2, 6, 12, 8, 3], columns: [flu], where: {site: north}}
correlation: 0.3
autocorrelation: {flu: 0.5, asthma: 0.3, injury: 0.1}
truth: true
replicates: 20
seed: 7
