"""Measures the monitor, and each paper's method, on labelled recordings.

This is the layout of `wakeline evaluate --json`. Shares run from 0 to 1, and what cannot be
computed is null or absent. Each KEY of `measures` is defined in measures.py.

    format: "wakeline-evaluation"    version: 1
    figures: "left_out" or "in_sample"
    folds: K or null    refitted: [MODEL]    in_sample: {MODEL: recordings}
    sets: {SET: {
      people, recordings, hours
      off: {DETECTOR: reason}
      measures: {KEY: {"fusion" or DETECTOR: {value, interval, people, by_person}}}
      onsets: ONSETS
      papers: {"svd", "ppca", "rpca", "correlation" or "t_test": ...}
    }}
    awake: AWAKE
    conditions: {NAME: {simulated, unpaired, ratio,
      variants: {VARIANT: {awake: AWAKE, onsets: {SET: ONSETS}}}}}

    ONSETS = {LABEL: {recordings, people, unscored, already_warning, by_recording,
      within_s: {SECONDS: {caught, share_of_recordings, share_of_people}},
      delay: {onsets, caught, already_warning, missed, median_s, median_with_misses_s}}}
    AWAKE = {"muse" or "other": {people, recordings, hours, false_warnings, per_hour, interval,
      coverage, task_warnings, sets: {SET: {the same, by_recording}}}}

`within_s` is of each recording's first onset, and `delay` of every onset. A detector that is scored
alone has a policy of its own, but the whole monitor still decides when its baseline learns.

Folds never refit a model that the config names. A person's name keeps one fold in every set, in
case two sets hold the same people. The papers' classifiers are fitted within each study, and so do
not depend on the folds.
"""
