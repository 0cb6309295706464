"""Stored runs as one HTML page."""
