"""Carries messages to the participants: to Ray actors, or within this process."""
