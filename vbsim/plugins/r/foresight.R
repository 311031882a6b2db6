# What a function will probably need once it runs, which watching its file load cannot show.
# These are hints: nothing is refused for them.

calls_in <- function(code) {
  inner <- lapply(Filter(is.call, as.list(code)), calls_in)
  c(if (is.call(code)) list(code), unlist(inner, recursive = FALSE, use.names = FALSE))
}

# The calls in a function, and in those of the user's that it mentions.
reachable_calls <- function(name) {
  seen <- character()
  calls <- list()
  while (length(name <- setdiff(name, seen))) {
    seen <- c(seen, name[1])
    target <- get0(name[1], globalenv(), mode = "function", inherits = FALSE)
    if (is.null(target)) next
    calls <- c(calls, calls_in(body(target)))
    name <- c(name, all.names(body(target)))
  }
  calls
}

# The first unnamed argument of each call to one of these functions, if it is written out.
first_arguments <- function(calls, functions, is_wanted = function(x) is.name(x) || is.character(x)) {
  unique(as.character(unlist(lapply(calls, function(call) {
    called <- utils::tail(all.names(call[[1]]), 1)
    given <- as.list(call)[-1]
    if (!isTRUE(called %in% functions) || "character.only" %in% names(given)) return(NULL)
    if (!is.null(names(given))) given <- given[names(given) %in% c("", "file", "package")]
    if (length(given) && is_wanted(given[[1]])) as.character(given[[1]])
  }))))
}

# Keeps the files that the function names in source(), and returns the packages that it names.
foresee <- function(name) {
  calls <- reachable_calls(name)
  seen <- beside <- character()
  while (length(later <- setdiff(first_arguments(calls, "source", is.character), seen))) {
    seen <- c(seen, later)
    for (given in later) {
      if (is.na(path <- find_file(given))) path <- find_file(given, beside)
      if (is.na(path)) next
      keep_file(path)
      beside <- union(beside, dirname(path))
      calls <- c(calls, tryCatch(calls_in(parse(path)), error = function(error) NULL))
    }
  }
  optional <- first_arguments(calls, c("require", "requireNamespace"))
  setdiff(first_arguments(calls, c("::", ":::", "library")), optional)
}
