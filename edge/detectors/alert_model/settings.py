"""The `[detectors.alert_model]` table."""

from pydantic import Field

from hal.section import Section


class AlertModelSettings(Section):
    """Where the alert model is measured, how it is searched for, and when it warns."""

    site: str = Field("Oz", description="The channels nearest to this electrode are used.")
    epoch_taper: bool = Field(
        False, description="The paper's Hann window on each 2 s, besides those on its sub-windows."
    )
    alpha_weight: float = Field(0.3, ge=0, le=1, description="MDA's share of MDC.")
    smoothing_s: float = Field(90.0, ge=2, le=600, description="Length of the moving average.")
    significance: float = Field(
        0.05, gt=0, le=0.5, description="Mardia's test rejects a window below this p-value."
    )
    max_windows: int = Field(
        10,
        ge=1,
        le=30,
        description="Windows to try, a minute apart, before the most normal is kept.",
    )
    drowsy_start_shift: float = Field(
        2.0, ge=0, le=10, description="Two models differ if their means are this many SDs apart."
    )
    warn_mdc: float = Field(2.0, ge=0.1, le=20, description="The MDC that gives evidence 50.")
