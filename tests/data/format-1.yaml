# format-1.sql is the store that this config gave in format 1, and format-1.csv its export.
name: format-1
seed: 3
replicates: 2
defaults: {n: 20, p: 8}
cases:
  - {name: ramp, signal: {from: 1, to: 2, count: 3}, design: {kind: ar1, rho: 0.5}, snr: 5}
  - {name: drawn, signal: {distribution: normal, count: 2}, support: random, shuffle_columns: true}
methods: [vb-emp, oracle]
