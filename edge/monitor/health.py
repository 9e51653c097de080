"""Whether the monitor could warn of sleep: with this config, and with what works now."""

import math
from collections.abc import Iterable, Mapping

from edge.detectors.base import WARNING_EVIDENCE, Detector, Reading
from edge.dsp.frame import Frame
from edge.monitor.fusion import Fusion
from edge.monitor.runner import DetectorRunner
from edge.monitor.settings import MonitorSections
from hal.faults import CANNOT_WARN, Fault, FaultKind
from hal.status import State

LONGEST_WAIT_S = 60.0  # for a sleeper's alarm, or for the next warning; any later is no warning
NO_VALUE_S = 5.0  # with a held reading's 3.5 s, the driver is told within 10 s
FEW_ELECTRODES_S = 10.0  # a headset that is being put on takes about this long

_MONITORING = frozenset(state for state in State if state.is_monitoring)
_CANNOT = "this config cannot warn of sleep:"


class _Integrator:
    """On once a condition has held for `after_s` more than it has not, and off at the reverse."""

    def __init__(self, after_s: float, step_s: float) -> None:
        self._limit, self._count = math.ceil(after_s / step_s), 0
        self.on = False

    def switch_on(self) -> None:
        self.on, self._count = True, self._limit

    def step(self, holds: bool) -> bool:
        if holds:
            self._count = min(self._count + 1, self._limit)
            self.on |= self._count == self._limit
        elif self._count:
            self._count -= 1
            self.on &= self._count > 0
        return self.on


class Health:
    """Finds the faults `warning` and `electrodes`.

    It asks what fusion would make of a sleeper, by giving it each detector's `in_sleep`.
    """

    def __init__(
        self,
        config: MonitorSections,
        runner: DetectorRunner,
        fusion: Fusion,
        channels: tuple[str, ...],
        step_s: float,
    ) -> None:
        self._config, self._runner, self._fusion, self._channels = config, runner, fusion, channels
        self._no_value = _Integrator(NO_VALUE_S, step_s)
        self._few_electrodes = _Integrator(FEW_ELECTRODES_S, step_s)
        self._electrode_fault: Fault | None = None
        self._judged: frozenset[str] | None = None  # the detectors that `_is_able` is about
        self._is_able = False
        self._was_monitoring = False
        self._built = 0
        self._config_fault: Fault | None = None
        self._check_config()

    @property
    def faults(self) -> tuple[Fault, ...]:
        warning = self._config_fault or (self._no_value_fault() if self._no_value.on else None)
        if not (warning or self._electrode_fault):
            return ()
        return tuple(fault for fault in (warning, self._electrode_fault) if fault)

    def update(self, frame: Frame, state: State) -> None:
        runner, is_monitoring = self._runner, state in _MONITORING
        if len(runner.detectors) != self._built:  # one that failed at the start has been built
            self._check_config()
        # While the state says "not monitoring" no value is expected, and only failures count.
        names = runner.readings.keys() if is_monitoring else set(runner.working)
        if names != self._judged:
            self._judged, self._is_able = frozenset(names), self.could_warn(names)
        self._no_value.step(not self._is_able)
        if is_monitoring and not (self._is_able or self._was_monitoring):
            self._no_value.switch_on()  # it must not look well first, and be found out later
        self._was_monitoring = is_monitoring
        is_few = 2 * frame.good_count <= frame.channel_count
        if not self._few_electrodes.step(is_few and state is not State.NO_SIGNAL):
            self._electrode_fault = None
        elif self._electrode_fault is None:
            self._electrode_fault = _electrode_fault(self._channels, frame)

    def _check_config(self) -> None:
        runner = self._runner
        self._built = len(runner.detectors)
        lacks_one = any(
            fault.part.partition(".")[2] not in runner.detectors for fault in runner.faults
        )
        fatigue, asleep = self._in_sleep(runner.detectors)
        if fatigue >= self._config.policy.warn_at:
            self._config_fault = self._timing_fault(asleep)
        elif lacks_one and fatigue < WARNING_EVIDENCE:
            self._config_fault = self._no_value_fault(FaultKind.FAILED)
        else:
            self._config_fault = self._evidence_fault(fatigue, runner.detectors)

    def _in_sleep(self, names: Iterable[str]) -> tuple[float, bool]:
        """The fatigue of a sleeper, by these detectors alone, and whether it is called sleep."""
        detectors = self._runner.detectors
        declared = {name: detectors[name].in_sleep for name in names if name in detectors}
        fatigue, asleep, _ = self._fusion.combine(
            {name: reading for name, reading in declared.items() if reading}
        )
        return fatigue or 0.0, asleep

    def could_warn(self, names: Iterable[str]) -> bool:
        """Of sleep, with these detectors alone."""
        fatigue, asleep = self._in_sleep(names)
        return fatigue >= self._config.policy.warn_at and not self._timing_fault(asleep)

    def _timing_fault(self, asleep: bool) -> Fault | None:
        policy = self._config.policy
        keys = ["drowsy_alarm_s", "drowsy_snooze_s"]
        if asleep:  # the earlier of the two counts raises the alarm
            is_late = policy.drowsy_alarm_s > LONGEST_WAIT_S
            keys = ["asleep_alarm_s", "asleep_snooze_s"] if is_late else ["asleep_snooze_s"]
        late = [key for key in keys if getattr(policy, key) > LONGEST_WAIT_S]
        if not late:
            return None
        named = " and ".join(f"policy.{key} = {getattr(policy, key):g}" for key in late)
        cause = f"{_CANNOT} with {named}, a sleeper is woken too late."
        return Fault(CANNOT_WARN, FaultKind.FAILED, cause, f"Set {LONGEST_WAIT_S:g} or less.")

    def _evidence_fault(self, fatigue: float, detectors: Mapping[str, Detector]) -> Fault:
        warn_at = self._config.policy.warn_at
        lowered = [
            f"fusion.offset.{name} = {offset:g}"
            for name, offset in self._config.fusion.offset.items()
            if offset < 0 and name in detectors and detectors[name].in_sleep
        ]
        if lowered:
            cause = (
                f"with {' and '.join(lowered)}, sleep reaches only {int(fatigue)}, and "
                f"policy.warn_at is {warn_at:g}."
            )
            cure = "Bring the offset nearer to 0."
            return Fault(CANNOT_WARN, FaultKind.FAILED, f"{_CANNOT} {cause}", cure)
        weakened = [name for name, each in detectors.items() if _is_weakened(each)]
        if keys := self._own_keys(name for name in weakened if self._fusion.can_warn([name])):
            cause = (
                f"with {' and '.join(keys)} as set, sleep reaches only {int(fatigue)}, and "
                f"policy.warn_at is {warn_at:g}."
            )
            return Fault(CANNOT_WARN, FaultKind.FAILED, f"{_CANNOT} {cause}", "Use the default.")
        if fatigue >= WARNING_EVIDENCE:
            cause = f"policy.warn_at is {warn_at:g}, and sleep reaches only {int(fatigue)}."
            return Fault(CANNOT_WARN, FaultKind.FAILED, f"{_CANNOT} {cause}", "Lower it.")
        cause = "no running detector in fusion.alone, nor the blend of fusion.model, rises in sleep"
        off = {name: why for name, why in self._runner.off.items() if self._fusion.can_warn([name])}
        if off:
            cause += f" ({'; '.join(f'{name} is off: {why}' for name, why in off.items())})"
        able = [name for name, each in detectors.items() if each.in_sleep and each.in_sleep.warns]
        cure = "Switch on a detector that reads sleep"
        if able:
            cure = f"{cure}, or add" if off else "Add"
            cure += f" one of these to fusion.alone: {', '.join(able)}"
        return Fault(CANNOT_WARN, FaultKind.FAILED, f"{_CANNOT} {cause}.", f"{cure}.")

    def _own_keys(self, names: Iterable[str]) -> list[str]:
        """What the config sets in these detectors' tables."""
        tables = dict(self._config.detectors)
        return [
            f"detectors.{name}.{key}"
            for name in names
            if name in tables
            for key in tables[name].model_dump(exclude_defaults=True)
        ]

    def _no_value_fault(self, kind: FaultKind = FaultKind.SILENT) -> Fault:
        return Fault(
            CANNOT_WARN,
            kind,
            "the monitor cannot warn of sleep now: the detectors that could have no value.",
            "Check the electrodes, and any fault of a detector.",
        )


def _is_weakened(detector: Detector) -> bool:
    """Whether its settings or its model make it read a sleeper lower than its class does."""
    own, usual = detector.in_sleep, type(detector).in_sleep  # a plug-in's may be a property
    return own is not None and isinstance(usual, Reading) and own.evidence < usual.evidence


def _electrode_fault(channels: tuple[str, ...], frame: Frame) -> Fault:
    poor = [name for name, good in zip(channels, frame.good, strict=True) if not good]
    return Fault(
        "electrodes",
        FaultKind.DEGRADED,
        f"half of the electrodes or more give no EEG ({', '.join(poor)}), so warnings are less "
        "reliable.",
        "Seat the headset again, or leave unused inputs out of headset.channels.",
    )
