"""Reads tables as people and devices save them.

A file passes through these modules in order:

  finding, matching, folders, exports   paths -> the files of each session
  decoding, header, text, formats   bytes -> a `Table` of named columns, in blocks
  names, columns, unnamed, stacking, time_columns   what each column holds
  cells, dates, preamble, clock, timing, rows   cells -> `Rows` of times, numbers and labels
  ordering, pieces, holes, joining   rows -> the pieces of recordings, on one steady clock
  units, physics, verdicts, scaling   SI units, checked against gravity
  intervals, labelling, session   labels from other files, and unique names
"""
