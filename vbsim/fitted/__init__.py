"""What a fit leaves: the posterior, credible sets and estimates."""
