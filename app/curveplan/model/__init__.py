"""The spec, its bases, the model matrix and the criteria."""
