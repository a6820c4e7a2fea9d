"""The release number. Stored results are reused only within one release, so raise it when numerics change."""

__version__ = "1.2.0"
