"""Between what people type and what the model takes."""
