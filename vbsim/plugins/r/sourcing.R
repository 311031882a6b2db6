# Watches R's own source(), and lends it the driver's copy of a file that differs here or is absent.

files <- new.env() # by path: the bytes of each file that was sourced, or that came with the code
order <- character()
folders <- character() # where a relative path is looked for
start <- getwd()
mirror <- file.path(normalizePath(tempdir(), winslash = "/"), "mirror")
unseen <- character() # files that a fit sourced, and that the driver does not know of
stamps <- list() # by path: how each file stood on disk when the request came
is_loading <- TRUE
launched <- Sys.time()

is_file <- function(path) utils::file_test("-f", path)
bytes_of <- function(path) if (is_file(path)) readBin(path, "raw", file.size(path))

# The path as the driver knows it, or NA.
find_file <- function(given, beside = NULL) {
  here <- getwd()
  first <- if (here != start) here # as after chdir = TRUE
  given <- with_slashes(path.expand(given))
  places <- if (nzchar(root_of(given))) given else file.path(c(first, beside, folders, here), given)
  places <- vapply(places, function(path) tidy_path(unmirrored(path, mirror)), "", USE.NAMES = FALSE)
  places[places %in% order | is_file(places)][1]
}

stamp_of <- function(path) list(file.mtime(path), bytes_of(path))

keep_file <- function(path, bytes = bytes_of(path)) {
  files[[path]] <- bytes
  order <<- union(order, path)
  stamps[[path]] <<- stamp_of(path)
}

# Called before a file is sourced. Returns the path to read.
watched <- function(given) {
  if (is.na(path <- find_file(given))) return(given)
  if (startsWith(path, dirname(mirror)) || startsWith(path, with_slashes(tempdir()))) return(path)
  if (dir.exists(file.path(dirname(dirname(path)), "Meta"))) return(given) # a package is loading
  folders <<- union(folders, dirname(path))
  if (!path %in% order) {
    if (is_loading) keep_file(path) else if (file.mtime(path) < launched) unseen <<- union(unseen, path)
    return(path)
  }
  # The running code itself may write a file and then source it.
  if (!identical(stamps[[path]], stamp_of(path))) {
    order <<- setdiff(order, path)
    return(path)
  }
  if (identical(bytes_of(path), files[[path]])) return(path)
  copy <- mirrored(path, mirror)
  dir.create(dirname(copy), showWarnings = FALSE, recursive = TRUE)
  writeBin(files[[path]], copy)
  copy
}

begin_fit <- function() {
  is_loading <<- FALSE
  unseen <<- character()
  stamps <<- sapply(order, stamp_of, simplify = FALSE)
}

# Editors on Windows write these two, which source() would not recognize by itself.
encoding_of <- function(path) {
  bytes <- bytes_of(path)
  if (identical(bytes[1:3], as.raw(c(0xef, 0xbb, 0xbf)))) return("UTF-8-BOM")
  if (validUTF8(rawToChar(as.raw(bytes[bytes != 0])))) getOption("encoding") else "latin1"
}

# The step goes into the function itself, so that base::source and local = TRUE work as ever.
watch <- function(name, step) {
  reader <- get(name, baseenv())
  body(reader) <- bquote({
    if (!missing(file) && is.character(file) && length(file) == 1 && nzchar(file)) .(step)
    .(body(reader))
  })
  unlockBinding(name, baseenv())
  assign(name, reader, baseenv())
  lockBinding(name, baseenv())
}

watch("sys.source", bquote(file <- .(watched)(file)))
watch("source", bquote({
  file <- .(watched)(file)
  if (missing(encoding) && .(encoding_of)(file) != encoding) encoding <- .(encoding_of)(file)
}))
