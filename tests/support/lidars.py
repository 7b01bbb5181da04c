"""Closed-form lidar signals, and writers of other lidars' files from their makers' descriptions."""

import csv
import struct
from binascii import crc_hqx
from datetime import UTC, datetime

import netCDF4
import numpy as np

from beamsight.retrieval.preprocess.raw import RawProfile

NOON = datetime(2026, 1, 4, 12, tzinfo=UTC)
UNEVEN_M = np.cumsum(np.linspace(3, 17, 400))


def attenuated(range_m, per_km):
    """σ·exp(−2∫σ) for a function of range, integrated on a far finer grid."""
    fine_m = np.arange(0.05, range_m[-1] + 1, 0.1)
    return per_km(range_m) * np.exp(-2 * np.interp(range_m, fine_m + 0.05, np.cumsum(per_km(fine_m)) / 1e4))


def raw_profile(per_km, range_m=UNEVEN_M, background=0.0, **more):
    field = per_km if callable(per_km) else lambda r: np.full(r.shape, float(per_km))
    return RawProfile(
        range_m, 1e12 * attenuated(range_m, field) / range_m**2 + background, 1064, NOON, **more
    )


def fog_backscatter(range_m, per_km):
    """In 1/(m sr), with a receiver's noise."""
    noise = np.random.default_rng(0).normal(0, 1e-13, range_m.size) * range_m**2
    return per_km / 19e3 * np.exp(-2 * per_km * range_m / 1000) + noise


def read_rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def column(rows, name):
    return np.array([float(row[name] or "nan") for row in rows])


def write_table(path, raw, header="range_m,signal"):
    np.savetxt(path, np.column_stack([raw.range_m, raw.signal]), "%.10g", ",", header=header, comments="")
    return path


def licel_bytes(channels, site="Two Words", zenith="00", second=0, newline=b"\r\n"):
    """`channels` holds (name, wavelength and polarisation, sums): 7.5 m bins and 1,000 shots."""
    lines = [
        " a2610412.000000",
        f" {site} 04/01/2026 11:59:00 04/01/2026 12:00:{second:02d} 0100 0010.0 0050.0 {zenith}",
        f" 0001000 0010 0000000 0010 {len(channels):02d}",
    ]
    for name, wavelength, sums in channels:
        kind, bits = (0, 12) if name.startswith("BT") else (1, 0)
        lines.append(
            f" 1 {kind} 1 {len(sums):05d} 1 0800 7.50 {wavelength} 0 0 00 000 {bits:02d} 001000 0.500 {name}"
        )
    data = b"".join(np.round(sums).astype("<u4").tobytes() + b"\r\n" for *_, sums in channels)
    return newline.join(line.encode() for line in [*lines, "", ""]) + data


def cl31_message(backscatter, second=0, gate_m=10, status="000000000080"):
    profile = "".join(f"{round(value * 1e8) & 0xFFFFF:05x}" for value in backscatter)
    lines = [
        "CL020211\x02",
        f"00 ///// ///// ///// {status}",
        f"00100 {gate_m:02d} {len(backscatter):04d} 098 +24 100 01 0003 L0016HN15 002",
    ]
    body = "\r\n".join([*lines, profile, "\x03"]).encode()
    stamp = f"-2026-01-04 12:{second // 60:02d}:{second % 60:02d}\r\n".encode()
    return stamp + b"\x01" + body + b"%04x\x04\r\n\r\n" % (crc_hqx(body, 0xFFFF) ^ 0xFFFF)


def write_ceilometer_netcdf(path, range_m, backscatter, cl61=False):
    with netCDF4.Dataset(path, "w", format="NETCDF4" if cl61 else "NETCDF3_CLASSIC") as file:
        file.software_version = "17.05.1 2.13 0.743 0"
        file.createDimension("time", None)
        file.createDimension("range", range_m.size)
        time = file.createVariable("time", "f8", ("time",))
        time.units, time[:] = "seconds since 1970-01-01", NOON.timestamp() + 15 * np.arange(len(backscatter))
        # A CHM15k gives each gate's far edge.
        file.createVariable("range", "f4", ("range",))[:] = range_m + (0 if cl61 else range_m[0])
        file.createVariable("beta_att" if cl61 else "beta_raw", "f4", ("time", "range"))[:] = backscatter
        file.createVariable("tilt_angle" if cl61 else "zenith", "f4", ("time",) if cl61 else ())[:] = 3
    return path


def minimpl_record(rate_mhz, azimuth_deg, second=0):
    """30 m bins, 2° up."""
    header = bytearray(163)
    struct.pack_into("<8HI", header, 0, 5005, 414, 2026, 1, 4, 12, 0, second, 75_000)
    struct.pack_into("<HIf", header, 56, 2, len(rate_mhz), 2e-7)
    struct.pack_into("<HHff", header, 72, 1, 0, azimuth_deg, 2.0)
    return bytes(header) + np.concatenate([rate_mhz / 50, rate_mhz]).astype("<f4").tobytes()
