"""The live view: a market stepped in the browser, on Mesa's SolaraViz."""
