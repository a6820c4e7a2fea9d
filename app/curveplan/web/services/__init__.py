"""What pages and JSON routes both do."""
