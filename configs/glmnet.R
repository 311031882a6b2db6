# glmnet's methods, each at the penalty with the least 10-fold cross-validated error.

elastic_net <- function(X, y, alpha = 0.5) {
  b <- coef(glmnet::cv.glmnet(X, y, alpha = alpha), s = "lambda.min")
  list(coef = b[-1], intercept = b[1])
}

relaxed_lasso <- function(X, y) {
  b <- coef(glmnet::cv.glmnet(X, y, relax = TRUE), s = "lambda.min", gamma = "gamma.min")
  list(coef = b[-1], intercept = b[1])
}
