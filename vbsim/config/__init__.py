"""From YAML to a resolved study."""
