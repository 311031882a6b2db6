# Public data sets from R's packages, and glmnet's predictions for each.
#
#   Rscript accuracy.R                 lists the data sets
#   Rscript accuracy.R NAME FILE       writes one as CSV
#
# The CSV's columns are the fold, cv.glmnet's seconds for the lasso in that fold, the held-out linear
# predictors of the lasso, the elastic net and ridge regression, y, and then X. Its first row has
# each column's share of one predictor's prior odds, as `vbsim fit` gives it to a factor's levels.

from <- function(package, name, object = name) {
  loaded <- new.env()
  data(list = name, package = package, envir = loaded)
  loaded[[object]]
}

# The complete rows, with each factor dummy-coded.
coded <- function(formula, table) {
  frame <- model.frame(formula, as.data.frame(table), drop.unused.levels = TRUE)
  X <- model.matrix(terms(frame), frame)
  term <- attr(X, "assign")[-1]
  is_level <- labels(terms(frame))[term] %in% names(attr(X, "contrasts"))
  list(X = X[, -1], y = model.response(frame), shares = 1 / tabulate(term)[term]^is_level)
}

# The expression of the 3,000 most variable genes, and the patients' records.
leukemia <- function() {
  suppressMessages(library(Biobase))
  study <- from("ALL", "ALL")
  X <- t(exprs(study))
  list(X = X[, order(-apply(X, 2, var))[1:3000]], patients = pData(study))
}

# Whether a review is favourable, from the counts of the words that five reviews or more use.
reviews <- function() {
  table <- from("modeldata", "small_fine_foods", "testing_data")
  words <- strsplit(tolower(table$review), "[^a-z]+")
  used <- table(unlist(lapply(words, unique)))
  common <- setdiff(names(used)[used >= 5], "")
  X <- t(sapply(words, function(each) tabulate(match(each, common), length(common))))
  list(X = X, y = table$score == "great")
}

data_sets <- alist(
  # Few columns
  mtcars = coded(mpg ~ ., mtcars),
  crime = coded(log(y) ~ ., MASS::UScrime),
  boston = coded(log(medv) ~ ., MASS::Boston),
  bodyfat = coded(DEXfat ~ ., from("TH.data", "bodyfat")),
  growth = coded(y ~ ., from("BMS", "datafls")),
  # Factors
  quine = coded(log1p(Days) ~ .^2, MASS::quine),
  sacramento = coded(log(price) ~ ., from("modeldata", "Sacramento")),
  ames = coded(log(Sale_Price) ~ ., from("modeldata", "ames")[seq(1, 2930, 3), ]),
  # Spectra, bases and lags
  meats = coded(protein ~ . - water - fat, from("modeldata", "meats")),
  gasoline = coded(octane ~ NIR, from("pls", "gasoline")),
  yarn = coded(density ~ NIR, from("pls", "yarn")),
  powers = coded(accel ~ poly(times, 15, raw = TRUE), MASS::mcycle),
  splines = coded(accel ~ splines::bs(times, 30), MASS::mcycle),
  sunspots = coded(X1 ~ ., data.frame(embed(sqrt(sunspot.year), 41))),
  # More columns than rows
  `gene-age` = with(leukemia(), coded(age ~ X, data.frame(age = patients$age, X = I(X)))),
  `gene-gene` = with(list(X = t(from("multtest", "golub"))), list(X = X[, -829], y = X[, 829])),
  # Two classes
  pima = coded(type == "Yes" ~ ., rbind(MASS::Pima.tr, MASS::Pima.te)),
  credit = coded(Status == "bad" ~ ., from("modeldata", "credit_data")),
  sonar = coded(Class == "M" ~ ., from("mlbench", "Sonar")),
  glaucoma = coded(Class == "glaucoma" ~ ., from("TH.data", "GlaucomaM")),
  alzheimer = coded(Class == "Impaired" ~ ., from("modeldata", "ad_data")),
  `fat-meats` = coded(fat > 20 ~ . - water - protein, from("modeldata", "meats")),
  promoters = coded(Class == "+" ~ ., from("kernlab", "promotergene")),
  golub = list(X = t(from("multtest", "golub")), y = from("multtest", "golub", "golub.cl") == 1),
  `bcr-abl` = with(leukemia(), list(X = X, y = patients$mol.biol == "BCR/ABL")),
  reviews = reviews()
)

with_peers <- function(X, y, shares = rep(1, ncol(X))) {
  family <- if (is.logical(y)) "binomial" else "gaussian"
  fold <- (7919 * (seq_along(y) - 1)) %% 10007 %% 5
  seconds <- numeric(length(y))
  linear <- matrix(0, length(y), 3)
  for (held in split(seq_along(y), fold)) {
    for (k in 1:3) {
      set.seed(1)
      took <- system.time(fit <- suppressWarnings(
        glmnet::cv.glmnet(X[-held, ], 1 * y[-held], family = family, alpha = c(1, 0.5, 0)[k])
      ))
      linear[held, k] <- predict(fit, X[held, ], s = "lambda.min")
      if (k == 1) seconds[held] <- took[["elapsed"]]
    }
  }
  rbind(c(rep(NA, 6), shares), cbind(fold, seconds, linear, y, X))
}

arguments <- commandArgs(trailingOnly = TRUE)
if (length(arguments)) {
  invisible(loadNamespace("glmnet")) # so that loading it is not timed
  rows <- do.call(with_peers, eval(data_sets[[arguments[1]]]))
  write.table(rows, arguments[2], sep = ",", row.names = FALSE, col.names = FALSE)
} else {
  cat(names(data_sets), sep = "\n")
}
