# The squared error in the mean response at a new row, over the variance of the noise.
relative_error <- function(fit, data) {
  error <- fit$coef - data$coef
  (drop(error %*% data$covariance %*% error) + fit$intercept^2) / data$noise_sd^2
}
