"""Programmes and tables out, and users' files in."""
