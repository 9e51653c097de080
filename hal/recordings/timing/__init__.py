"""A file's sample rate and its gaps.

- The clock column is found by its values. Of two, the finer one is used.
- The measured rate is rounded to the device's own, or to a common one within 1%. A steady clock at
  another common rate overrides the header.
- A sample counter shows each lost sample, as far as the timestamps allow the loss. If it runs on
  across a jump of the clock, the jump is no gap.
- Without a counter, exact timestamps show a single lost sample, and jittery ones 0.1 to 0.25 s.
  Shorter losses are put in at about their place once they add up to 2% and 1 s. If the rate is not
  known either, they read as a lower rate.
- Repeated rows are left out. emokit's stay, since it writes one for each period.
"""
