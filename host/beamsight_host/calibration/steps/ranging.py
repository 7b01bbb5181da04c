"""The range map from sighted targets, and whether it can be trusted."""

import math
from collections.abc import Sequence

from beamsight.errors import InputError
from beamsight.imaging.calibration import Calibration
from beamsight.imaging.geometry import MIN_PIXELS_ON_BEAM, far_end_is_first, pixels_along_beam
from beamsight.imaging.ranging import RangeMap, range_map_from_optics
from beamsight.pipeline import DEFAULT_RANGE_BASELINES
from beamsight.unit.model import Unit
from beamsight_host.calibration.analysis.range_fit import (
    TARGETS_WITHOUT_OPTICS,
    Optics,
    RangeFit,
    Sighting,
    Verdict,
    judge_targets,
    unnoticed_errors,
)
from beamsight_host.calibration.pictures.ranging import range_picture, spots_picture
from beamsight_host.calibration.report import Finding, Outcome, Results, SeenTarget, judge
from beamsight_host.calibration.steps.sighting import Sighted

# Of the range at the path's far end. Extinction is off by about as much again.
_GOOD_UNCERTAINTY, _MAX_UNCERTAINTY = 0.015, 0.10
# Targets nearer together than this, in pixels, are one target seen twice.
_MIN_SEPARATION_PX = 2.0
# Most slips of a finger, in the first digit or of the decimal point, change a distance by more.
_MAX_UNNOTICED = 0.15
_MAX_NAMED = 3


def has_optics(unit: Unit) -> bool:
    return None not in (unit.camera.pixel_um, unit.geometry.lens_to_sensor_mm, unit.geometry.sensor_tilt_deg)


def path_end_m(unit: Unit) -> float:
    return unit.processing.max_range_m or DEFAULT_RANGE_BASELINES * unit.geometry.baseline_m


def range_step(sighted: Sequence[Sighted], frame_shape: tuple[int, ...], unit: Unit) -> Outcome:
    along = pixels_along_beam(unit, frame_shape)
    targets = [one.target for one in sighted if one.target]
    findings = [one.finding for one in sighted if one.finding]
    sightings = [_from_far_edge(target, along, unit) for target in targets]
    if problem := _unusable(sightings, unit):
        findings.append(problem)
    if problem or len(targets) < len(sighted):
        return Outcome(Results(findings=findings, targets=targets), frame_shape, spots_picture(sighted))

    optics = _optics(unit, along)
    verdict = judge_targets(sightings, unit.geometry.baseline_m, optics)
    fit = verdict.fit
    stored = fit.range_map if far_end_is_first(unit) else fit.range_map.mirrored(along)
    targets = [_with_residual(target, stored) for target in targets]
    findings.append(_agreement_finding(verdict, targets, sightings, unit.geometry.baseline_m, optics))
    in_view = fit.range_map.scale_m_px > 0 and fit.range_map.vanishing_px < along - MIN_PIXELS_ON_BEAM
    if not (in_view and (verdict.consistent or len(verdict.suspects) == 1)):
        if verdict.consistent:
            findings.append(judge("Path", "the map leaves no path in view", "Check far_end.", fail=True))
        return Outcome(Results(findings=findings, targets=targets), frame_shape, spots_picture(sighted))
    far_m, near_m = path_end_m(unit), float(fit.range_map.range_m(along - 1))
    if verdict.consistent:
        findings += [_uncertainty_finding(fit, far_m), _view_finding(fit.range_map, near_m, far_m)]
    figures = {
        "vanishing_px": stored.vanishing_px,
        "scale_m_px": stored.scale_m_px,
        "offset_m": stored.offset_m,
        "nearest_range_m": near_m,
        "path_end_m": far_m,
        "path_end_resolution_m": float(stored.resolution_m(far_m)),
        "path_end_uncertainty_m": float(fit.uncertainty_m(far_m)[0]),
    }
    return Outcome(
        Results(findings=findings, figures=figures if verdict.consistent else {}, targets=targets),
        frame_shape,
        range_picture(fit, stored, (near_m, far_m), targets, sighted),
        Calibration("", range_map=stored),
    )


def _from_far_edge(target: SeenTarget, along: int, unit: Unit) -> Sighting:
    if not 0 <= target.pixel <= along - 1:
        raise InputError(
            f"{target.name}: pixel {target.pixel:g} is outside the frame, which has {along} along the beam"
        )
    pixel = target.pixel if far_end_is_first(unit) else along - 1 - target.pixel
    return Sighting(pixel, target.pixel_uncertainty, target.range_m, target.range_uncertainty_m)


def _unusable(sightings: Sequence[Sighting], unit: Unit) -> Finding | None:
    pixels = sorted(one.pixel for one in sightings)
    apart = sum(
        index == 0 or pixels[index] - pixels[index - 1] > _MIN_SEPARATION_PX for index in range(len(pixels))
    )
    needed = 1 if has_optics(unit) else TARGETS_WITHOUT_OPTICS
    if apart < needed:
        remedy = (
            "Add a target."
            if has_optics(unit)
            else (
                "Add targets at other distances (--add keeps these), or give pixel_um, lens_to_sensor_mm and "
                "sensor_tilt_deg in the unit file, with which one is enough."
            )
        )
        return judge("Targets", f"{apart} at different places; {needed} needed", remedy, fail=True)
    outward = [one.pixel for one in sorted(sightings, key=lambda one: one.range_m)]
    if apart > 1 and outward == pixels and len({one.range_m for one in sightings}) == len(sightings):
        return judge(
            "Targets",
            f"the farther a target, the farther it lies from the {unit.geometry.far_end} edge",
            "far_end in the unit file names the wrong edge, or the distances are in reverse order.",
            fail=True,
        )
    return None


def _optics(unit: Unit, along: int) -> Optics | None:
    pixel_um, lens_mm, tilt_deg = (
        unit.camera.pixel_um,
        unit.geometry.lens_to_sensor_mm,
        unit.geometry.sensor_tilt_deg,
    )
    if pixel_um is None or lens_mm is None or tilt_deg is None:
        return None
    return lambda target: range_map_from_optics(
        pixels_along=along,
        far_end_is_first=True,
        pixel_um=pixel_um,
        baseline_m=unit.geometry.baseline_m,
        lens_to_sensor_mm=lens_mm,
        sensor_tilt_deg=tilt_deg,
        target_pixel=target.pixel,
        target_range_m=target.range_m,
    )


def _with_residual(target: SeenTarget, range_map: RangeMap) -> SeenTarget:
    residual_m = float(range_map.range_m(target.pixel)) - target.range_m
    return target.model_copy(update={"residual_m": residual_m if math.isfinite(residual_m) else None})


def _agreement_finding(
    verdict: Verdict,
    targets: Sequence[SeenTarget],
    sightings: Sequence[Sighting],
    baseline_m: float,
    optics: Optics | None,
) -> Finding:
    name, fit = "Distances", verdict.fit
    check_optics = "Check baseline_m, pixel_um, lens_to_sensor_mm and sensor_tilt_deg in the unit file."
    if not verdict.consistent:
        return _disagreement(verdict, targets, check_optics if optics else "")
    if verdict.optics_suspect and optics:
        off = optics(sightings[0]).scale_m_px / fit.range_map.scale_m_px - 1
        detail = f"the targets agree, and are used alone: the stated optics are {off:+.1%} off in scale"
        return judge(name, detail, check_optics, warn=True)
    worst = max(abs(target.residual_m or 0) / target.range_m for target in targets)
    if len(targets) > (1 if optics else TARGETS_WITHOUT_OPTICS):
        unnoticed = unnoticed_errors(sightings, baseline_m, optics)
        loosest = targets[unnoticed.index(max(unnoticed))]
        return judge(
            name,
            f"{len(targets)} targets agree within {worst:.2%}; an error of {max(unnoticed):.0%} "
            f"in {loosest.range_m:g} m could pass unseen",
            f"Read that distance again, or add a target at about {loosest.range_m / 2:,.0f} m.",
            warn=max(unnoticed) > _MAX_UNNOTICED,
        )
    return judge(
        name,
        "just enough targets: a mistyped distance could pass unseen",
        "Read each distance again, or add a target so that they check one another.",
        warn=True,
    )


def _disagreement(verdict: Verdict, targets: Sequence[SeenTarget], check_optics: str) -> Finding:
    named = [
        f"'{targets[index].name}' is given as {targets[index].range_m:g} m, but the others put it "
        + (f"at {range_m:.1f} m" if math.isfinite(range_m) else "past the beam's vanishing point")
        for index, range_m in verdict.suspects.items()
    ]
    if len(named) == 1 and not verdict.optics_suspect:
        return judge(
            "Distances", named[0], "That distance looks mistyped: correct it, or measure it again.", fail=True
        )
    if verdict.optics_suspect:
        named.append("the stated optics are wrong")
    some = 0 < len(named) <= _MAX_NAMED
    detail = "the targets disagree" + (
        f": {'either ' * (len(named) > 1)}{'; or '.join(named)}" if some else ""
    )
    remedy = "Check every distance, and that the box has not moved. One more target may show which is wrong."
    return judge("Distances", detail, f"{remedy} {check_optics}".strip(), fail=True)


def _uncertainty_finding(fit: RangeFit, far_m: float) -> Finding:
    fraction = float(fit.uncertainty_m(far_m)[0]) / far_m
    return judge(
        "Range uncertainty",
        f"±{fraction:.1%} at {far_m:,.0f} m, "
        f"where a pixel spans {float(fit.range_map.resolution_m(far_m)):.0f} m",
        f"Add a target beyond {far_m / 2:,.0f} m"
        + ("." if fit.used_optics else ", and one near the near end."),
        fail=fraction > _MAX_UNCERTAINTY,
        warn=fraction > _GOOD_UNCERTAINTY,
    )


def _view_finding(range_map: RangeMap, near_m: float, far_m: float) -> Finding:
    edge_m = float(range_map.range_m(0))
    return judge(
        "Path in view",
        f"from {near_m:.1f} m to " + (f"{edge_m:,.0f} m" if math.isfinite(edge_m) else "the vanishing point"),
        "Turn the camera until the beam's far end lies some 50 pixels inside the frame, and repeat.",
        warn=edge_m < far_m,
    )
