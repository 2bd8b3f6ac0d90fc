"""Work that needs everyone's private data at once. No method imports it."""
