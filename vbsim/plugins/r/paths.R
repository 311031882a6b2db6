# Paths in the form that Python sends on every system: absolute, and with forward slashes.

on_windows <- .Platform$OS.type == "windows"

with_slashes <- function(path) if (on_windows) chartr("\\", "/", path) else path

# What an absolute path starts with: "/", "C:/" or "//server/share/". It is "" for a relative one.
root_of <- function(path) {
  pattern <- if (on_windows) "^([A-Za-z]:/|//[^/]+/[^/]+/|/)" else "^/"
  c(regmatches(path, regexpr(pattern, path)), "")[1]
}

# An absolute path with no "." or "..". normalizePath would need the file to be here.
tidy_path <- function(path) {
  root <- root_of(path)
  kept <- character()
  for (part in strsplit(substring(path, nchar(root) + 1), "/", fixed = TRUE)[[1]]) {
    if (part == "..") kept <- kept[-length(kept)] else if (!part %in% c("", ".")) kept <- c(kept, part)
  }
  paste0(root, paste(kept, collapse = "/"))
}

# The place of a file's copy under the folder `mirror`. The root becomes a folder with a safe name.
mirrored <- function(path, mirror) {
  root <- root_of(path)
  file.path(mirror, utils::URLencode(root, reserved = TRUE, repeated = TRUE), substring(path, nchar(root) + 1))
}

# The reverse of mirrored(). A path outside the mirror stays as it is.
unmirrored <- function(path, mirror) {
  if (!startsWith(path, paste0(mirror, "/"))) return(path)
  inside <- substring(path, nchar(mirror) + 2)
  paste0(utils::URLdecode(sub("/.*", "", inside)), sub("^[^/]*/?", "", inside))
}
