"""Life tables: what became of every individual, and a sheet's stages side by side."""
