"""From a file's labelled columns to blocks of EEG and motion."""
