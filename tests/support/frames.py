"""Frames in every kind of file, written by other libraries than those that read them where one exists."""

import cv2
import numpy as np
from astropy.io import fits
from PIL import Image


def noise_frames(count=1, bits=12, shape=(24, 20), seed=0):
    kind = np.uint8 if bits == 8 else np.uint16
    return np.random.default_rng(seed).integers(0, 1 << bits, (count, *shape)).astype(kind)


def write_tiff(path, frames, **options):
    first, *others = map(Image.fromarray, frames)
    first.save(path, save_all=True, append_images=others, **options)


def write_video(path, frames, codec="FFV1", rate_hz=2):
    depth = cv2.CV_8U if frames[0].dtype == np.uint8 else cv2.CV_16U
    settings = [cv2.VIDEOWRITER_PROP_DEPTH, depth, cv2.VIDEOWRITER_PROP_IS_COLOR, int(frames[0].ndim == 3)]
    size = frames[0].shape[1::-1]
    writer = cv2.VideoWriter(
        str(path), cv2.CAP_FFMPEG, cv2.VideoWriter.fourcc(*codec), rate_hz, size, settings
    )
    assert writer.isOpened()
    for frame in frames:
        writer.write(frame)
    writer.release()


def _big_endian(path, frame):
    order = "L" if frame.dtype == np.uint8 else "I;16B"
    Image.frombytes(order, frame.shape[::-1], frame.astype(frame.dtype.newbyteorder(">")).tobytes()).save(
        path
    )


WRITERS = {
    "plain.tif": lambda path, frame: write_tiff(path, [frame]),
    "strips.tif": lambda path, frame: cv2.imwrite(
        str(path), frame, [cv2.IMWRITE_TIFF_COMPRESSION, 1, cv2.IMWRITE_TIFF_ROWSPERSTRIP, 5]
    ),
    "lzw.TIFF": lambda path, frame: write_tiff(path, [frame], compression="tiff_lzw"),
    "deflate.tif": lambda path, frame: write_tiff(path, [frame], compression="tiff_adobe_deflate"),
    "big-endian.tif": _big_endian,
    "bigtiff.tif": lambda path, frame: write_tiff(path, [frame], big_tiff=True),
    "grey.png": lambda path, frame: Image.fromarray(frame).save(path),
    "primary.fits": lambda path, frame: fits.PrimaryHDU(frame).writeto(path),
    "extension.fit": lambda path, frame: fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(frame)]).writeto(
        path
    ),
    "rice.fits.fz": lambda path, frame: fits.HDUList([fits.PrimaryHDU(), fits.CompImageHDU(frame)]).writeto(
        path
    ),
    "rows.npy": np.save,
    "channel.npy": lambda path, frame: np.save(path, frame[..., None]),
    "columns.npy": lambda path, frame: np.save(path, np.asfortranarray(frame)),
    "big-endian.npy": lambda path, frame: np.save(path, frame.astype(frame.dtype.newbyteorder(">"))),
    "ffv1.mkv": lambda path, frame: write_video(path, [frame]),
    "ffv1.avi": lambda path, frame: write_video(path, [frame]),
}
