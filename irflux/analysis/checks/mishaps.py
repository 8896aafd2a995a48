"""All the checks for what goes wrong in a run. docs/theory/estimates.md gives their rates."""

from irflux.analysis.checks.jumps import jump_doubts
from irflux.analysis.checks.motion import motion_doubts
from irflux.analysis.checks.scene import Scene
from irflux.analysis.checks.start import trend_doubts, warm_patch_doubts
from irflux.analysis.checks.stuck import frozen_doubts, saturation_doubts
from irflux.notices import Notice


def mishap_doubts(scene: Scene, at_rest: bool, detrended: bool) -> list[Notice]:
    """`at_rest` says whether the run takes the wall to start so, and `detrended` that a drift was removed."""
    if scene.watch.frames < 3:
        return []
    found = saturation_doubts(scene) + frozen_doubts(scene) + jump_doubts(scene) + motion_doubts(scene)
    if at_rest and not detrended:
        found += trend_doubts(scene) or (
            warm_patch_doubts(scene) if scene.problem.wall.starts_at_rest else []
        )
    return found
