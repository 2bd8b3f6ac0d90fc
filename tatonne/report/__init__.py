"""Results, as tables, files and text."""
