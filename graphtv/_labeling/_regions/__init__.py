"""Regions of constant value (the Potts model), on a line or on any graph, and change points."""
