"""Mental distraction by singular value decomposition.

docs/methods.md#svd describes the method and its departures from the paper.

A classifier of changes from a baseline easily learns that any change is distraction, which would
score well where rest and task are separate recordings. Four things work against that:

- The mean over all bands and regions is taken out, so a change of gain or contact cancels.
- The reverse of each distracted example is taught as not distracted.
- A change counts only if its cosine with the mean change in distraction is 0.2 or more.
- A change over twice the largest in training gives no value.

If one electrode of a region fails, the SVM learns a new baseline without it. With two gone it gives
no value. Where both the SVM and the discriminant of shape run, their log odds are averaged.
"""
