# Reads "n p file peer" lines, where the file holds y and then X by column, and prints the seconds
# that the peer takes on each: NaN if it is not installed.
suppressMessages(library(glmnet))
peers <- list(cv.glmnet = function(X, y) cv.glmnet(X, y, nfolds = 10))
if (requireNamespace("susieR", quietly = TRUE)) peers$susieR <- function(X, y) susieR::susie(X, y)
cat("ready\n")
requests <- file("stdin", "r")
while (length(line <- readLines(requests, 1))) {
  parts <- strsplit(line, "\t")[[1]]
  n <- as.integer(parts[1])
  p <- as.integer(parts[2])
  data <- file(parts[3], "rb")
  y <- readBin(data, "double", n)
  X <- readBin(data, "double", n * p)
  close(data)
  dim(X) <- c(n, p)
  invisible(gc())
  started <- Sys.time()
  fit <- if (parts[4] %in% names(peers)) suppressMessages(peers[[parts[4]]](X, y))
  cat(if (is.null(fit)) NaN else as.numeric(Sys.time() - started, units = "secs"), "\n")
  flush(stdout())
}
