# A whole simulation section and real-data section. `make manuscript` turns it into paper.pdf.
name: manuscript
seed: 1
replicates: 100
keep_estimates: true  # for the table and the figure of the coefficients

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
  # Efron, Hastie, Johnstone and Tibshirani (2004). The make target saves scikit-learn's copy.
  - name: diabetes
    data: {path: diabetes.csv, response: target}
    split: {folds: 5}

methods:
  - {name: forward, label: Forward EBIC, method: forward.R:forward, gamma: 0.5}
  - {method: lasso, rule: min}
  - vb-emp
  - vb-adaptive
