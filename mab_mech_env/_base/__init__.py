"""Errors, argument checks, random streams and stored files."""
