# Simulation I of arXiv:2007.15930: the effect of dimension.
name: sim1
seed: 1
replicates: 100
defaults: {design: independent, noise_sd: 1}
cases:
  - {name: 1, n: 100, p: 400, signal: {from: 0.5, to: 5, count: 10}}
  - {name: 2, n: 200, p: 400, signal: {from: 0.5, to: 5, count: 10}}
  - {name: 3, n: 100, p: 400, signal: {values: [0.5, 1, 1.5, 2], each: 5}}
  - {name: 4, n: 200, p: 800, signal: {from: 0.5, to: 10, count: 20}}
  - {name: 5, n: 200, p: 1600, signal: {from: 1, to: 10, count: 40}}

methods:
  - method: lasso
    folds: 10
    rule: 1se
    random_state: 0
  - method: vb-gauss
    v1: 100
    a0: 1
    b0: null  # p
    nu: 1
    lam: 1
    order: prioritized
    scale_response: false
    tol: 1e-4
    max_iter: 1000
  - method: vb-laplace
    lam: 1
    a0: 1
    b0: null  # p
    order: prioritized
    scale_response: false
    tol: 1e-4
    max_iter: 1000
  - method: varbvs
    grid_size: 20
    log_odds_low: null  # -log10(p)
    log_odds_high: -1
    sa0: 1
    n0: 10
    order: column  # as the R package sweeps
    scale_response: false
    tol: 1e-4
    max_iter: 10000
  - method: vb-emp
    c: 1
    a: 0.05
    alpha: 0.99
    gamma: 0.005
    a0: 0.01  # the paper gives no prior for the noise variance; these are R ebreg's defaults
    b0: 4
    grid_size: 10
    grid_low: 0.2
    grid_high: 1.8
    grid_scale: variance
    extend_grid: false
    order: prioritized
    scale_response: false
    tol: 1e-4
    max_iter: 10000
