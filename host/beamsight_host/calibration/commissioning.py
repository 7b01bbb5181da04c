"""Running one step: its frames from the source, its result into the work folder and to the technician."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from beamsight.errors import InputError
from beamsight.formats.calibration.manifest import CameraIdentity, Origin
from beamsight.formats.calibration.masters import master_darks
from beamsight.formats.frames.skipped import Skipped
from beamsight.imaging.calibration import Calibration
from beamsight.unit.model import Unit
from beamsight_host.calibration.assembly import assemble
from beamsight_host.calibration.report import DarkLevel, Outcome, Results, Step, StepReport, judge
from beamsight_host.calibration.session import Session
from beamsight_host.calibration.sources.source import Source
from beamsight_host.calibration.steps.camera import camera_step
from beamsight_host.calibration.steps.check import check_step
from beamsight_host.calibration.steps.dark import dark_step
from beamsight_host.calibration.steps.flat import flat_step
from beamsight_host.calibration.steps.ranging import range_step
from beamsight_host.calibration.targeting import Targeting
from beamsight_host.calibration.technician import Technician


@dataclass
class Commissioning:
    session: Session
    source: Source
    technician: Technician
    operator: str
    frame_shape: tuple[int, ...] | None = None
    """For targets that are given by pixel, where nothing else tells it."""

    @property
    def unit(self) -> Unit:
        return self.session.unit

    def run(self, step: Step, add: bool = False) -> tuple[StepReport, Outcome]:
        """Run one step. `add` keeps the darks or the targets that there are."""
        if reason := self.source.lacks(step):
            raise InputError(f"the {step} step can't be done: {reason}")
        self.source.introduce(step)
        steps: dict[Step, Callable[[], Outcome]] = {
            Step.DARK: lambda: self._dark(add),
            Step.FLAT: self._flat,
            Step.CAMERA: self._camera,
            Step.RANGE: lambda: self._range(add),
            Step.CHECK: self._check,
        }
        outcome = self._with_skipped_frames(steps[step]())
        report = self._record(step, outcome)
        self.technician.show(report, self.session.picture_path(step))
        return report, outcome

    def done_with_other_frames(self) -> list[Step]:
        """The steps whose earlier attempt didn't read what the source now holds for them."""
        return [
            step
            for step, report in self.session.reports.items()
            if (path := self.source.path_of(step)) and str(path.absolute()) not in report.read
        ]

    def _dark(self, add: bool) -> Outcome:
        earlier = assemble(self.session, Step.DARK).calibration if add else None
        return dark_step(self.source.darks(), self.unit, earlier)

    def _flat(self) -> Outcome:
        if own := self.source.flat_darks():
            library = master_darks(own, self.unit.camera.full_scale)
            dark = Calibration("", tuple(library.darks), bad_pixels=library.hot)
        else:
            dark = assemble(self.session, Step.DARK).calibration
        return flat_step(self.source.flats(), dark, self.unit)

    def _camera(self) -> Outcome:
        dark = self.session.reports.get(Step.DARK)
        levels: tuple[DarkLevel, ...] = dark.darks if dark and dark.passed else ()
        return camera_step(self.source.pairs(), levels, self.unit.camera.full_scale)

    def _range(self, add: bool) -> Outcome:
        listed, earlier = self.source.targets(), self.session.reports.get(Step.RANGE)
        asking = not listed and self.source.camera is not None and self.technician.present
        unfinished = (
            asking and self.session.of_this_visit(Step.RANGE) and not self.session.still_passes(Step.RANGE)
        )
        kept = earlier.targets if earlier and (add or unfinished) else ()
        calibration = assemble(self.session, Step.DARK, Step.FLAT).calibration
        targeting = Targeting(self.source, self.technician, calibration, self.unit, kept)
        for target in listed:
            if target.unseen and self.source.camera:
                self.technician.ask(f"Put the beam on the target at {target.range_m:g} m, and press Enter")
            targeting.take(target)
        if asking:
            targeting.ask_for_more(lambda: self._save_targets(targeting, calibration))
        if not targeting.sighted:
            raise InputError("there is no target; give --target DISTANCE, or a list of them")
        return range_step(targeting.sighted, self._shape(targeting, calibration), self.unit)

    def _check(self) -> Outcome:
        calibration = assemble(self.session).calibration
        return check_step(self.source.beam(calibration), calibration, self.unit)

    def _save_targets(self, targeting: Targeting, calibration: Calibration) -> None:
        unfinished = judge(
            "Targets", "the step was not finished", "Run `beamsight calibrate` again.", fail=True
        )
        results = Results(
            findings=[unfinished], targets=[one.target for one in targeting.sighted if one.target]
        )
        self._record(Step.RANGE, Outcome(results, self._shape(targeting, calibration), None))

    def _shape(self, targeting: Targeting, calibration: Calibration) -> tuple[int, ...]:
        camera, capture = self.session.camera, self.unit.capture
        shapes = {one.frame_shape for one in targeting.sighted if one.frame_shape}
        if len(shapes) > 1:
            raise InputError(
                "the targets' frames differ in size; take them all with the same camera settings"
            )
        for shape in (
            *shapes,
            self.frame_shape,
            None if calibration.bad_pixels is None else calibration.bad_pixels.shape,
            camera and camera.shape,
            (capture.height_px, capture.width_px) if capture.height_px and capture.width_px else None,
        ):
            if shape:
                return shape
        raise InputError(
            "the frames' size is not known; give it as --size 1388x1038, or do the dark step first"
        )

    def _with_skipped_frames(self, outcome: Outcome) -> Outcome:
        skipped, self.source.skipped = self.source.skipped, Skipped()
        if not skipped.count:
            return outcome
        detail = f"{skipped.count:,} skipped as unreadable: {'; '.join(skipped.reasons)}"
        findings = (*outcome.results.findings, judge("Files", detail, "Copy them again.", warn=True))
        return replace(outcome, results=outcome.results.model_copy(update={"findings": findings}))

    def _record(self, step: Step, outcome: Outcome) -> StepReport:
        camera = CameraIdentity(
            rows=outcome.frame_shape[0],
            columns=outcome.frame_shape[1],
            bit_depth=self.unit.camera.bit_depth,
            model=self.source.camera.identity if self.source.camera else None,
            serial=self.session.serial,
        )
        origin = Origin(
            unit=self.unit.unit.id, camera=camera, created=datetime.now(UTC), operator=self.operator
        )
        return self.session.record(step, outcome, origin, self.source.path_of(step))
