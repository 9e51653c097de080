"""One reader a file format.

A tool that writes a table needs one function and one entry in csv/dialects.py. Any other format
gives a `Dialect` and a function that reads batches to `assemble`, as xdf.py does, and gets a line
in hal/recordings/opening.py.

A discontinuous EDF keeps its pauses, and one that is longer than its header says plays on only if
the rest is signal. An XDF file's clock offsets and resets are all applied, and markers outside the
EEG's time are left out. Every format but EDF and BDF is read through on opening, to count its
samples and gaps.
"""
