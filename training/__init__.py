"""Simulators and scripts that make graphtv's fitted models. `README.md` says how to run them."""
