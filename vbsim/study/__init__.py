"""From a config to stored fits."""
