"""Readers and built-ins, each giving a public market and one private part per participant."""
