"""Plotly figures, as plain data. `static/plots.js` draws them and makes their tables."""
