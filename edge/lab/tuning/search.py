"""The smallest offsets that spare the most warnings, within limits that keep sleep in sight."""

from collections.abc import Sequence

from edge.config import Config
from edge.lab.tuning.drives import Drive, Offsets, with_offsets
from edge.monitor.fusion import log_odds
from edge.monitor.monitor import Monitor
from hal.faults import CANNOT_WARN

STEP = 0.25  # log odds
# The lowest offsets, in log odds. docs/troubleshooting.md has what each costs on real sleepers.
LIMITS = {
    "sleep": -0.5,  # its evidence of light sleep ends at +1, so at -1 that could never warn
    "eyes": -1.0,
    "spindles": -0.5,
}
OTHER_LIMIT = -1.0  # the rest do not warn by default, and `sleep` must then be working
DISTRACTION_LIMIT = -2.0  # it has no bearing on sleep
COSTS = {
    "sleep": "light sleep is noticed later, by up to two minutes",
    "eyes": "shut eyes are noticed later, and faint signs of them not at all",
    "spindles": "fewer spells of drowsiness are noticed",
}


def refusal(name: str, drives: Sequence[Drive]) -> str | None:
    """Why this detector may not be lowered at all."""
    for drive in drives:
        config, detectors = drive.config, drive.monitor.detectors
        if name not in detectors or detectors[name].feeds == "distraction":
            continue
        if "sleep" not in detectors or "sleep" not in config.fusion.alone:
            return "the `sleep` detector does not warn in this config, so sleep may rest on it"
        if name == "sleep" and config.detectors.sleep.model:
            return "the limit was measured on the shipped model, and this config has another"
    return None


def lowest_offset(name: str, drives: Sequence[Drive]) -> float:
    """A raised `warn_at` has quieted every detector already, and counts against the limit."""
    config = drives[0].config
    detectors = (drive.monitor.detectors.get(name) for drive in drives)
    if any(detector and detector.feeds == "distraction" for detector in detectors):
        return DISTRACTION_LIMIT
    if refusal(name, drives):
        return 0.0
    return min(LIMITS.get(name, OTHER_LIMIT) + max(log_odds(config.policy.warn_at), 0.0), 0.0)


def beyond_limits(drives: Sequence[Drive]) -> list[str]:
    """The keys of the config that go further than a proposal ever would."""
    config = drives[0].config
    keys = [
        f"fusion.offset.{name}"
        for name, offset in config.fusion.offset.items()
        if offset < lowest_offset(name, drives)
    ]
    return keys + ["policy.warn_at"] * (log_odds(config.policy.warn_at) > -LIMITS["sleep"])


def cannot_warn(drives: Sequence[Drive], config: Config) -> str | None:
    """The monitor's own verdict, on each of the drives' headsets."""
    for info in dict.fromkeys(drive.monitor.info for drive in drives):
        for fault in Monitor(info, config).health_faults:
            if fault.part == CANNOT_WARN:
                return fault.message
    return None


def propose(drives: Sequence[Drive]) -> dict[str, float]:
    """All offsets, the config's own included. No detector is lowered further than it helps."""
    config = drives[0].config
    given = dict(config.fusion.offset)
    noisy = [drive for drive in drives if drive.warnings()]

    def count(offsets: Offsets) -> int:
        return sum(len(drive.warnings(offsets)) for drive in noisy)

    # Down to the limits first: a warning that two detectors raise yields to neither alone.
    steps: dict[str, list[float]] = {}
    offsets = dict(given)
    while causes := _causes(noisy, offsets) - steps.keys():
        for name in causes:
            start = given.get(name, 0.0)
            reach = max(int((start - lowest_offset(name, drives)) / STEP + 1e-9), 0)
            steps[name] = [start - STEP * number for number in range(reach + 1)]
            offsets[name] = steps[name][-1]
    if count(offsets) >= count(given):
        return given
    for name in sorted(steps, key=lambda name: (name != "sleep", name)):  # sleep gets back first
        fewest = count(offsets)
        offsets[name] = next(x for x in steps[name] if count(offsets | {name: x}) <= fewest)
    offsets = {name: offset for name, offset in offsets.items() if offset or name in given}
    return given if cannot_warn(drives, with_offsets(config, offsets)) else offsets


def _causes(drives: Sequence[Drive], offsets: Offsets) -> set[str]:
    found = (warned.cause.detector for drive in drives for warned in drive.warnings(offsets))
    return set(filter(None, found))
