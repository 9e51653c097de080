"""The `[detectors.rissa]` table."""

from typing import Annotated, Literal

from pydantic import Field

from hal.section import Section

Band = Literal["delta", "theta", "alpha", "beta", "gamma"]
BandWeights = dict[Band, Annotated[float, Field(ge=0.001, le=1000)]]


class RegionSettings(Section):
    """A region of interest and its context table: a ratio of weighted band powers."""

    sites: tuple[str, ...] = Field(
        min_length=1, description="Electrodes that span the region; the headset need not have them."
    )
    reach_deg: float = Field(
        20.0, ge=1, le=180, description="The region extends this far from each of its sites."
    )
    numerator: BandWeights = Field({"beta": 1.0}, min_length=1, description="Weight by band.")
    denominator: BandWeights = Field(
        {"theta": 1.0, "alpha": 1.0}, min_length=1, description="Weight by band."
    )
    with_fatigue: Literal["falls", "rises"] = Field(
        "falls", description="What the ratio does as the driver tires."
    )
    weight: float = Field(1.0, ge=0.001, le=1000, description="Reliability among the regions.")
    standby: bool = Field(
        False, description="Use it only if the headset has no channel in any other region."
    )


_FRONTAL_CENTRAL = (
    "Fpz", "AF7", "AF3", "AFz", "AF4", "AF8",
    "F7", "F5", "F3", "F1", "Fz", "F2", "F4", "F6", "F8",
    "FC5", "FC3", "FC1", "FCz", "FC2", "FC4", "FC6",
    "C3", "C1", "Cz", "C2", "C4",
)  # fmt: skip
_POSTERIOR = (
    "T7", "C5", "C6", "T8",
    "TP9", "CP5", "CP3", "CP1", "CPz", "CP2", "CP4", "CP6", "TP10",
    "P7", "P3", "P1", "Pz", "P2", "P4", "P8",
    "PO3", "POz", "PO4", "O1", "Oz", "O2",
)  # fmt: skip


class RissaSettings(Section):
    """The regions of interest, the ICA's window and pace, and when the ratio warns."""

    regions: dict[str, RegionSettings] = Field(
        default_factory=lambda: {
            "frontal_central": RegionSettings(sites=_FRONTAL_CENTRAL),
            "posterior": RegionSettings(sites=_POSTERIOR, standby=True),
        },
        min_length=1,
        max_length=8,
        description="Regions by name. Giving any replaces the default ones.",
    )
    ica: bool = Field(True, description="If false, the regions' channels are scored as they are.")
    ica_window_s: float = Field(60.0, ge=10, le=120, description="Signal that one fit sees.")
    refit_s: float = Field(60.0, ge=5, le=600, description="From the start of one fit to the next.")
    max_components: int = Field(
        20, ge=4, le=64, description="More channels than this are reduced by PCA before the fit."
    )
    min_goodness: float = Field(
        0.25, ge=0, le=1, description="With no component this good, the channels are scored."
    )
    smoothing_s: float = Field(15.0, ge=2, le=300, description="Time constant of the band powers.")
    warn_factor: float = Field(
        2.5, ge=1.1, le=100, description="A ratio this many times off its baseline is evidence 50."
    )
