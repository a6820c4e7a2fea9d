"""The app: pages, JSON routes and figures."""
