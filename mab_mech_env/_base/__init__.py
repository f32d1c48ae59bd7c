"""Errors, argument checks, random streams, stored files, progress and workers."""
