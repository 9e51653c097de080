"""From a file's labelled columns to blocks of EEG and motion.

- EEG is what bears the name of an electrode or of a pair. Counters, markers, ECG, AUX and band
  powers are left out, whatever unit they claim. Of more than 64 channels, the 10-20 electrodes and
  an even spread of the others are used.
- Where no unit is stated, the size of the steps between samples decides among µV, mV and V. Counts
  of about 1 µV cannot be told from µV.
- Each motion reading is held until the next. Newer Emotivs store an orientation, whose change
  serves as the gyroscope.
- An Emotiv electrode whose contact quality is 0 is off the skin, and so is all of a Muse while
  `HeadBandOn` is 0. Finer grades are ignored: artifact rejection judges those channels.
- Samples at the ends of an EDF range count as clipped if the range is symmetric or starts at zero.
  A lopsided range was fitted to the data by the exporter. Where all EEG channels are at the digital
  minimum, the samples are a gap.
"""
