"""What a calibration found, in plain words and in figures."""

import math

from edge.detectors.svd.driver_calibration import DistractionResult, Verdict
from edge.service.interaction.routine import Closure, Findings
from edge.service.storage.durable import Document
from hal.outputs.phrases import Phrases

BLINK_SHARE = 0.75  # of the beeps; a wearer may miss one or two
UNMONITORED_SHARE = 0.3  # of a closure; with more, a miss says nothing of the headset

_DISTRACTION_PHRASES: dict[Verdict, str] = {
    "works": "distraction_seen",
    "no_difference": "distraction_unseen",
    "too_little_signal": "distraction_untested",
    "too_few_channels": "distraction_unable",
}


def sentences(
    findings: Findings, distraction: DistractionResult | None, phrases: Phrases
) -> list[str]:
    """Short closures count as seen only if each was that began with no warning on."""
    sees_blinks = sum(findings.blinks) >= BLINK_SHARE * len(findings.blinks)
    said = [phrases.blinks_seen if sees_blinks else phrases.blinks_unseen]
    *short, long = findings.closures
    if fair := [closure for closure in short if not closure.was_warning]:
        sees_short = all(closure.delay_s is not None for closure in fair)
        key = "short_seen" if sees_short else "short_unseen"
        said.append(phrases.fill(key, seconds=round(fair[0].seconds)))
    said.append(_of_long_closure(long, phrases))
    if distraction is not None:
        said.append(phrases.fill(_DISTRACTION_PHRASES[distraction.verdict]))
    return [sentence for sentence in (*said, phrases.sleep_untested) if sentence]


def figures(findings: Findings, distraction: DistractionResult | None) -> Document:
    """A delay is null for a closure that brought no warning of its own."""
    *short, long = findings.closures
    return {
        "blinks_asked": len(findings.blinks),
        "blinks_seen": sum(findings.blinks),
        "short_closure_delays_s": [_delay_s(closure) for closure in short],
        "long_closure_delay_s": _delay_s(long),
        "distraction": distraction and distraction.verdict,
        "distraction_accuracy": distraction and distraction.accuracy,
    }


def _delay_s(closure: Closure) -> float | None:
    return None if closure.was_warning or closure.delay_s is None else round(closure.delay_s, 1)


def _of_long_closure(closure: Closure, phrases: Phrases) -> str:
    if closure.was_warning:
        return phrases.eyes_confused
    if (delay_s := _delay_s(closure)) is not None:
        return phrases.fill("long_seen", seconds=math.ceil(delay_s))
    if closure.unmonitored_s > UNMONITORED_SHARE * closure.seconds:
        return phrases.eyes_untested
    return phrases.fill("long_unseen", seconds=round(closure.seconds))
