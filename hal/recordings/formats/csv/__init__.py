"""Text tables, as each recording tool writes them.

A table may be in UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ending. Cells are separated
by commas, semicolons, tabs, bars or spaces. Decimal commas, blank rows, comments and title rows are
accepted. Units may stand in the header, as in `O1 (mV)`, or in a row below it, and the rate in a
title such as `Sample rate: 250`. An EEG cell that holds text counts as missing, and a table in
which over a fifth do is refused.

Samples that a Unicorn marks invalid, or that Emotiv's software interpolated, are gaps. A BrainFlow
board is named only if no other has its columns and rate. emokit's whole numbers are counts of
0.51 µV, and its decimals are µV.

No real file was at hand for most BrainFlow boards, the new Unicorn Recorder, OpenBCI GUI before 4,
TestBench CSV, Emotiv's orientation or newer emokit. They are tested on generated files.
"""
