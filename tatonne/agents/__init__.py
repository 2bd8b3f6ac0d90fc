"""Participants and their private models. Nothing here knows the coordinator."""
