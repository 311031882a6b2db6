# A whole simulation section and real-data section. `make manuscript` turns it into paper.pdf.
name: manuscript
seed: 1
replicates: 100
keep_estimates: true  # for the table and the figure of the coefficients
labels: {noise_sd: σ}

cases:
  - name: simulated
    p: 200
    signal: [1.5, -1, 0.5, 0.3]
    support: random
    design: {kind: ar1}
    test_rows: 500
    grid:
      n: [80, 160]
      design.rho: [0, 0.5, 0.9]
  # The first example of Zou (2006).
  - name: small
    p: 8
    signal: [3, 1.5, 0, 0, 2]
    design: {kind: ar1, rho: 0.5}
    grid:
      n: [20, 60]
      noise_sd: [1, 3, 6]
  # Efron, Hastie, Johnstone and Tibshirani (2004). The make target saves scikit-learn's copy.
  - name: diabetes
    data: {path: diabetes.csv, response: target}
    split: {folds: 5}

metrics:
  - {metric: relative_error.R:relative_error, label: Relative error}

methods:
  - {name: forward, label: Forward EBIC, method: forward.R:forward, gamma: 0.5}
  - {method: lasso, rule: min}
  - vb-emp
  - vb-adaptive
