"""Every model that can be fitted. One that runs others comes after them."""

from edge.lab.training import fatigue_fusion, fatigue_sleep, ppca, rpca, svd
from edge.lab.training.recipe import Trainer

TRAINERS: dict[str, Trainer] = {
    "svd": svd.TRAINER,
    "ppca": ppca.TRAINER,
    "rpca": rpca.TRAINER,
    "sleep": fatigue_sleep.TRAINER,
    "fusion": fatigue_fusion.TRAINER,
}
