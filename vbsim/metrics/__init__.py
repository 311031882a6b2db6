"""Each metric once: its name, heading, formula and kind of summary."""
