"""Reads the binary files of ActiGraph, Axivity and GENEActiv, a bounded stretch at a time.

Their headers hold the wearer's name, birth date and size. Only the calibration is read from them.
"""
