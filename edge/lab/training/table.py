"""Every model that can be fitted. One that runs others comes after them."""

from edge.lab.training import ppca, rpca, svd
from edge.lab.training.recipe import Trainer

TRAINERS: dict[str, Trainer] = {
    "svd": svd.TRAINER,
    "ppca": ppca.TRAINER,
    "rpca": rpca.TRAINER,
}
