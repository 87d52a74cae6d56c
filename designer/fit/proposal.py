"""What `fit` writes under `[watch]` for each channel."""

import math
from collections.abc import Mapping
from typing import Any

from designer.fit.character import Character
from designer.fit.evidence import Evidence

_FEWEST_REPEATS = 10  # before a channel counts as frozen
_CHANCE_REPEATS = 2


def propose_watches(
    evidence: Evidence, rarity: float, allow: Mapping[str, tuple[float, float]], smallest: Mapping[str, float]
) -> dict[str, dict[str, Any]]:
    watches = {}
    for name, character in zip(evidence.channels, evidence.characters, strict=True):
        if name in allow or name in smallest or character.varies:
            sizes = _sizes(character, allow.get(name), smallest.get(name))
            watches[name] = sizes | _freezing(character, rarity)
    return watches


def remark(evidence: Evidence, j: int) -> str:
    character = evidence.characters[j]
    if not character.varies:
        return character.nature
    digits = int(min(max(2 + math.log10(max(abs(character.origin) / character.unit, 1)), 2), 15))
    mean, spread = float(f"{character.origin:.{digits}g}"), float(f"{character.unit:.2g}")
    partners = ", ".join(evidence.channels[k] for k in evidence.partners(j))
    return f"{character.nature}, {mean:.15g} ± {spread:g}" + (f", goes with {partners}" if partners else "")


def rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _sizes(
    character: Character, allowed: tuple[float, float] | None, smallest: float | None
) -> dict[str, Any]:
    if allowed:
        return {"allowed": list(map(float, allowed))} | ({} if smallest is None else {"smallest": smallest})
    usual, wander = character.smallest * character.unit, character.wander * character.unit
    if smallest is None:
        digits = 3 if usual > 1.1 * wander else 6
        return {"wander": float(f"{wander:.{digits}g}"), "smallest": float(f"{usual:.{digits}g}")}
    # Whoever names a larger change than usual does not want to hear of one half its size.
    wander = max(wander, smallest / 2) if smallest > 1.1 * usual else min(wander, smallest / 2)
    return {"wander": max(rounded(wander), 0.0), "smallest": smallest}


def _freezing(character: Character, rarity: float) -> dict[str, int]:
    """Only where repeats were rare. Their longest run is carried to the target along a geometric tail."""
    if not character.noise or character.repeats > max(character.readings / 100, _CHANCE_REPEATS):
        return {}
    margin = 2 if character.repeats <= _CHANCE_REPEATS else 3
    reach = max(math.log(rarity) / math.log(character.readings), 1.0)
    return {"frozen_after": max(_FEWEST_REPEATS, math.ceil(margin * reach * (character.repeats + 1)))}
