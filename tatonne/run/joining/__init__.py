"""One participant or one clerk as its own program, which dials in to a served market."""
