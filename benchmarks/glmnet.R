# Reads "n p file" lines, where the file holds y and then X by column, and prints the seconds
# that cv.glmnet takes on each.
suppressMessages(library(glmnet))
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
  cv.glmnet(X, y, nfolds = 10)
  cat(as.numeric(Sys.time() - started, units = "secs"), "\n")
  flush(stdout())
}
