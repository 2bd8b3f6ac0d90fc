"""Radial feeders: their trees, and the branch flow model in their owners' programs."""
