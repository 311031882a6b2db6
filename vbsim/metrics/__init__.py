"""The metrics that score a fit, each with its name, heading, formula and kind of summary."""
