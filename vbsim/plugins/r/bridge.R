# Answers vbsim's requests. wire.py describes their form, and code.py makes them.
# Nothing here is in the global environment, which belongs to the user's file.
local(envir = new.env(parent = baseenv()), {
  # ---- values

  read_value <- function(from) {
    head <- readBin(from, "double", 3)
    if (length(head) < 3) quit("no")
    size <- head[2]
    read_text <- function(k) rawToChar(readBin(from, "raw", readBin(from, "double")))
    value <- switch(head[1] + 1,
      NULL,
      readBin(from, "double", size) != 0,
      readBin(from, "double", size),
      `Encoding<-`(vapply(seq_len(size), read_text, ""), "UTF-8"),
      {
        names <- read_value(from)
        `names<-`(lapply(seq_len(size), function(k) read_value(from)), names)
      }
    )
    if (head[3] >= 0) dim(value) <- c(head[3], size / head[3])
    value
  }

  write_value <- function(value, to) {
    rows <- if (is.null(dim(value))) -1 else dim(value)[1]
    head <- function(kind) writeBin(as.double(c(kind, length(value), rows)), to)
    if (is.null(value)) {
      head(0)
    } else if (is.list(value)) {
      head(4)
      for (item in c(list(names(value)), value)) write_value(item, to)
    } else if (is.character(value)) {
      head(3)
      for (text in lapply(enc2utf8(value), charToRaw)) {
        writeBin(as.double(length(text)), to)
        writeBin(text, to)
      }
    } else {
      head(if (is.logical(value) && !anyNA(value)) 1 else 2)
      writeBin(as.double(value), to)
    }
  }

  # What a user's function returned, as plain vectors. Anything else becomes its class's name.
  plain <- function(value, nested = FALSE) {
    is_sparse <- isS4(value) && (methods::is(value, "Matrix") || methods::is(value, "sparseVector"))
    if (is_sparse || is.data.frame(value) && (nested || !"coef" %in% names(value))) {
      value <- as.matrix(value)
    }
    if (is.null(value) || is.numeric(value) || is.logical(value)) return(value)
    if (is.list(value) && !nested) {
      fields <- lapply(unclass(value), plain, TRUE)
      if (is.list(value[["sets"]])) fields$sets <- unname(lapply(value[["sets"]], plain, TRUE))
      return(fields)
    }
    paste0("<", class(value)[1], ">")
  }

  # ---- users' files
  # Each has the global environment to itself while it runs, as if it alone had been sourced.

  at_start <- as.list(globalenv(), all.names = TRUE)
  files <- list()
  current <- NULL

  switch_to <- function(file) {
    if (identical(file, current)) return()
    if (!is.null(current)) current$globals <<- as.list(globalenv(), all.names = TRUE)
    rm(list = ls(globalenv(), all.names = TRUE), envir = globalenv())
    list2env(file$globals, globalenv())
    current <<- file
  }

  # From the copies that came with the request, or else from disk.
  parsed <- function(given) {
    if (is.null(current$texts[[given]])) {
      places <- c(file.path(current$folders, given), given)
      path <- places[file.exists(places) & !dir.exists(places)][1]
      if (is.na(path)) stop("source() cannot find ", given, call. = FALSE)
      current$folders <<- union(current$folders, dirname(path))
      lines <- readLines(path, warn = FALSE, encoding = "UTF-8")
      if (!all(validUTF8(lines))) lines <- iconv(lines, "latin1", "UTF-8")
      current$texts[[given]] <<- sub("^\ufeff", "", paste(lines, collapse = "\n"))
    }
    parse(text = current$texts[[given]], srcfile = basename(given), encoding = "UTF-8")
  }

  source_copy <- function(file, local = FALSE, ..., chdir = FALSE) {
    where <- if (isTRUE(local)) parent.frame() else if (isFALSE(local)) globalenv() else local
    if (missing(file) || !is.character(file)) return(base::source(file, where, ...))
    invisible(list(value = eval(parsed(file), where)))
  }
  attach(list(source = source_copy), name = "vbsim", warn.conflicts = FALSE)

  open_file <- function(origin, texts, folders) {
    switch_to(list2env(list(globals = at_start, texts = texts, folders = folders)))
    set.seed(1, "default", "default", "default")
    eval(parsed(origin), globalenv())
    if (!exists(".Random.seed", globalenv())) set.seed(1)
    current$generator <<- globalenv()$.Random.seed # keeps the file's choice of RNGkind
  }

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

  first_arguments <- function(calls, functions, is_wanted = function(x) TRUE) {
    unique(as.character(unlist(lapply(calls, function(call) {
      matches <- is.name(call[[1]]) && as.character(call[[1]]) %in% functions && length(call) > 1
      is_literal <- matches && is_wanted(call[[2]]) && !"character.only" %in% names(call)
      if (is_literal && !is.call(call[[2]])) as.character(call[[2]])
    }))))
  }

  # ---- actions

  actions <- list(
    inspect = function(origin, name, folders) {
      open_file(origin, list(), folders)
      calls <- reachable_calls(name)
      # Files that are sourced only once the function runs.
      seen <- character()
      while (length(later <- setdiff(first_arguments(calls, "source", is.character), seen))) {
        seen <- c(seen, later)
        for (given in later) calls <- c(calls, calls_in(parsed(given)))
      }
      optional <- first_arguments(calls, c("require", "requireNamespace"))
      needed <- setdiff(first_arguments(calls, c("::", ":::", "library")), optional)
      attached <- first_arguments(Filter(is.call, as.list(parsed(origin))), "library")
      functions <- Filter(is.function, as.list(globalenv(), all.names = TRUE))
      list(
        functions = as.character(names(functions)),
        formals = as.character(if (name %in% names(functions)) names(formals(functions[[name]]))),
        packages = sort(union(needed, attached)),
        texts = current$texts
      )
    },
    versions = function(origin, packages) {
      found <- Filter(function(name) requireNamespace(name, quietly = TRUE), as.character(packages))
      c(list(R = format(getRversion())), sapply(found, getNamespaceVersion, simplify = FALSE))
    },
    load = function(origin, id, texts) {
      if (!id %in% names(files)) {
        open_file(origin, texts, dirname(origin))
        files[[id]] <<- current
      }
      NULL
    },
    call = function(id, name, args, params, seed) {
      switch_to(files[[id]])
      # By name, or R would print whole matrices in messages and tracebacks.
      symbols <- sprintf("argument%d", seq_along(args))
      frame <- list2env(`names<-`(as.list(args), symbols), parent = globalenv())
      call <- as.call(c(as.name(name), lapply(symbols, as.name), params))
      assign(".Random.seed", current$generator, globalenv())
      set.seed(seed)
      started <- Sys.time()
      returned <- eval(call, frame)
      seconds <- as.double(Sys.time()) - as.double(started)
      list(returned = plain(returned), seconds = seconds)
    }
  )

  answer <- function(request) {
    said <- calls <- character()
    keep_warning <- function(warning) {
      said <<- utils::head(union(said, conditionMessage(warning)), 20)
      tryInvokeRestart("muffleWarning")
    }
    keep_calls <- function(error) {
      lines <- vapply(sys.calls(), deparse, "", nlines = 1)
      users <- seq_along(lines) > match("eval(call, frame)", lines, 0) + 1
      calls <<- utils::tail(utils::head(lines[users], -2), 30)
    }
    reply <- tryCatch(
      withCallingHandlers(
        list(value = do.call(actions[[request$action]], request$arguments)),
        warning = keep_warning, error = keep_calls
      ),
      error = function(error) list(error = conditionMessage(error), calls = calls)
    )
    c(reply, list(warnings = said))
  }

  # The pipes are opened for each message, since a user's closeAllConnections() would close them.
  through <- function(pipe, mode, work) {
    connection <- file(paste0("/dev/fd/", pipe), mode, raw = TRUE)
    on.exit(close(connection))
    work(connection)
  }

  pipes <- commandArgs(trailingOnly = TRUE)
  repeat {
    reply <- answer(through(pipes[1], "rb", read_value))
    flush(stdout())
    through(pipes[2], "wb", function(to) write_value(reply, to))
  }
})
