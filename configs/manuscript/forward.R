# Forward selection, stopped by the extended BIC (Chen and Chen, 2008), and then least squares.
# Its standard errors ignore the selection, and the study shows what that costs.
forward <- function(X, y, gamma = 0.5) {
  n <- nrow(X)
  p <- ncol(X)
  rest <- scale(X, scale = FALSE) # what the chosen columns leave of each column, and of y
  residual <- y - mean(y)
  chosen <- integer()
  while (length(chosen) < min(p, n / 2)) {
    lengths <- colSums(rest^2)
    gains <- ifelse(lengths > 1e-10 * max(lengths), drop(crossprod(rest, residual))^2 / lengths, 0)
    best <- which.max(gains)
    if (-n * log1p(-gains[best] / sum(residual^2)) < log(n) + 2 * gamma * log(p)) break
    unit <- rest[, best] / sqrt(lengths[best])
    residual <- residual - unit * sum(unit * residual)
    rest <- rest - tcrossprod(unit, crossprod(rest, unit))
    chosen <- c(chosen, best)
  }
  fit <- summary(lm(y ~ 0 + cbind(1, X[, chosen, drop = FALSE])))$coefficients
  coef <- se <- numeric(p)
  coef[chosen] <- fit[-1, "Estimate"]
  se[chosen] <- fit[-1, "Std. Error"]
  list(coef = coef, se = se, intercept = fit[1, "Estimate"])
}
