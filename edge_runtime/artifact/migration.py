"""An artifact of any format, in the form that the runtime works with.

The loaded artifact stays as it is, so that it keeps its fingerprint and saves to the same bytes. Formats 1
and 2 have no grades, so all their detectors are major. Format 2 did announce a level that became far worse,
and gets higher grades for that.
"""

from dataclasses import replace

from edge_runtime.artifact.model import Artifact, Detector
from edge_runtime.artifact.policy import Policy


def migrated(artifact: Artifact, worse: float = 3.5, grades: int = 4) -> Artifact:
    """With a policy, and with compact detectors.

    Each of the further `grades` decides `worse` times as far out as the one before. They stand behind the
    other detectors of single samples, where `added_detectors` finds them.
    """
    detectors, policy = [detector.compact() for detector in artifact.detectors], artifact.policy
    if policy is None and artifact.machine:
        fast = [detector for detector in detectors if detector.block == 1]
        added = [
            replace(each, offset=each.offset * worse**step, grade=each.grade + step, partner=None)
            for step in range(1, grades + 1)
            for each in fast
            if _watches_a_level(each, len(artifact.machine.subjects))
        ]
        detectors[len(fast) : len(fast)] = added
    policy = policy or Policy(by_channel=artifact.machine is not None)
    return replace(artifact, detectors=tuple(detectors), policy=policy)


def added_detectors(stored: Artifact, running: Artifact) -> range:
    """The places of the detectors that `migrated` added."""
    first = sum(detector.block == 1 for detector in stored.detectors)
    return range(first, first + len(running.detectors) - len(stored.detectors))


def _watches_a_level(detector: Detector, series: int) -> bool:
    """The levels are the first signals, one for each series."""
    inputs = detector.places
    return len(inputs) == 1 and inputs[0] < series and detector.H is None and detector.pattern is None
