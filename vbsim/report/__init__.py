"""Tables, figures and HTML: what a study and a single fit share."""
