"""Ensembles of any networks."""
