# The sum of single effects (Wang, Sarkar, Carbonetto and Stephens, 2020), with at most L of them.

susie <- function(X, y, L = 10) {
  fit <- susieR::susie(X, y, L = L)
  b <- coef(fit)
  list(coef = b[-1], intercept = b[1], pip = fit$pip, sets = fit$sets$cs, converged = fit$converged)
}
