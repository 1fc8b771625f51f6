"""Pages and figures of runs. A figure is a plain Plotly dictionary until someone asks for more."""
