"""Making β ∝ σ true for a mixture of aerosol and molecules.

Molecules scatter back more per extinction than aerosol does, by a = S_aerosol / S_molecular. Adding
(a − 1) σ_m to the extinction, in the signal's attenuation too, restores the proportion (Fernald 1984).
"""

from beamsight.arrays import Floats
from beamsight.profiles import SignalProfile
from beamsight.retrieval.particles.molecules import molecules_along


def molecular_excess_per_km(profile: SignalProfile, lidar_ratio_sr: float) -> Floats:
    """(a − 1) σ_m in each bin, for the standard atmosphere from sea level."""
    molecules = molecules_along(profile.range_m, profile.wavelength_nm, profile.elevation_deg)
    return (lidar_ratio_sr / molecules.lidar_ratio_sr - 1) * molecules.extinction_per_km
