"""The running sum of frames that share an exposure. Only a short batch is held, to find transients in."""

import cv2
import numpy as np

from beamsight.arrays import Image, Pixels
from beamsight.imaging.frame import FarEnd, Frame, far_end_up
from beamsight.imaging.stack import StackPart
from beamsight.imaging.steadiness import BeamLevel
from beamsight.imaging.transients import find_transients

# A transient must be absent from more than half of a batch: over a second at 6 frames/s.
BATCH_FRAMES = 16
LEAST_BATCH_FRAMES = 3
BATCH_LIMIT_BYTES = 8_000_000
FLOAT32_EXACT_UP_TO = 2**24


class Accumulator:
    """Strips stay oriented as stored, so that every copy and sum runs over contiguous memory."""

    def __init__(self, first: Frame, strip: Pixels, far_end: FarEnd, full_scale: int, reject: bool) -> None:
        self.frames = 0
        self.rejected_frames = 0.0
        self._exposure, self._laser_on = first.exposure, first.laser_on
        self._far_end: FarEnd = far_end
        self._across = int(far_end in ("top", "bottom"))
        self._reject = reject
        self._temperature_sum_c, self._temperatures = 0.0, 0
        self._capacity = min(max(BATCH_LIMIT_BYTES // strip.nbytes, LEAST_BATCH_FRAMES), BATCH_FRAMES)
        self._batch: Pixels | None = None
        self._held = 0
        self._row_sums: Image = np.zeros((self._capacity, strip.shape[1 - self._across]), np.float32)
        self._peak = np.zeros_like(strip, order="C")
        self._sum: Image = np.zeros(strip.shape, np.float32)
        self._summed, self._sum_capacity = 0, FLOAT32_EXACT_UP_TO // full_scale
        self._flushed: np.ndarray | None = None
        self._level = BeamLevel()

    def add(self, strip: Pixels, temperature_c: float | None) -> None:
        if self._batch is None:
            self._batch = np.empty((self._capacity, *self._peak.shape), self._peak.dtype)
        held = self._batch[self._held]
        np.copyto(held, strip)
        if self._reject:
            self._row_sums[self._held] = cv2.reduce(
                held, self._across, cv2.REDUCE_SUM, dtype=cv2.CV_32F
            ).ravel()
        if temperature_c is not None:
            self._temperature_sum_c += temperature_c
            self._temperatures += 1
        self._held += 1
        self.frames += 1
        if self._held == self._capacity:
            self._take_batch(self._batch)

    def rest(self) -> None:
        """Sum what is held and free the batch, for when no such frame is expected soon."""
        if self._batch is not None:
            self._take_batch(self._batch[: self._held])
        self._batch = None

    def finish(self) -> StackPart:
        self.rest()
        total = self._sum if self._flushed is None else self._flushed + self._sum
        return StackPart(
            total=np.ascontiguousarray(far_end_up(total, self._far_end)),
            peak=np.ascontiguousarray(far_end_up(self._peak, self._far_end)),
            frames=self.frames,
            exposure=self._exposure,
            temperature_c=self._temperature_sum_c / self._temperatures if self._temperatures else None,
            laser_on=self._laser_on,
            beam_moments=self._level.moments,
        )

    def _take_batch(self, batch: Pixels) -> None:
        if not len(batch):
            return
        along_rows = batch if self._across else batch.transpose(0, 2, 1)
        if self._reject:
            self._replace_transients(along_rows)
        self._level.add(along_rows if self._far_end in ("top", "left") else along_rows[:, ::-1])
        if self._summed + len(batch) > self._sum_capacity:
            self._flushed = self._sum.astype(np.float64) + (0 if self._flushed is None else self._flushed)
            self._sum[:], self._summed = 0, 0
        for strip in batch:
            cv2.accumulate(strip, self._sum)
            np.maximum(self._peak, strip, out=self._peak)
        self._summed += len(batch)
        self._held = 0

    def _replace_transients(self, batch: Pixels) -> None:
        """Put the nearest clean frame's rows in their place: in rain, hardly a frame is clean throughout."""
        # A short last batch is judged together with the sums left over from the one before.
        odd = find_transients(self._row_sums[: min(self.frames, self._capacity)])[: len(batch)]
        if not odd.any():
            return
        for frame in np.flatnonzero(odd.any(axis=1)):
            rows = np.flatnonzero(odd[frame] & ~odd.all(axis=0))
            distance = np.abs(np.arange(len(batch)) - frame)[:, None] + len(batch) * odd[:, rows]
            batch[frame, rows] = batch[distance.argmin(axis=0), rows]
            self.rejected_frames += bool(len(rows))
