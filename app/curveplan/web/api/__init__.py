"""JSON routes and downloads."""
