"""The unit file's table that steers the pipeline."""

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import BeforeValidator, Field

from beamsight.retrieval.registry import DEFAULT_METHOD, IMAGING_METHODS
from beamsight.unit.section import Section, lower_case

if TYPE_CHECKING:  # a type checker can't read a literal from a table
    MethodName = str
else:
    MethodName = Literal[IMAGING_METHODS]
ModelName = Literal["kim", "kruse", "naboulsi", "naboulsi-advection", "naboulsi-radiation", "grabner"]
ExtractionName = Literal["aperture", "threshold"]


class ProcessingSection(Section):
    averaging_s: float = Field(default=60.0, ge=0.05, le=86_400)
    method: Annotated[MethodName, BeforeValidator(lower_case)] = DEFAULT_METHOD
    extraction: Annotated[ExtractionName, BeforeValidator(lower_case)] = "aperture"
    visibility_model: Annotated[ModelName, BeforeValidator(lower_case)] = "kim"
    klett_k: float = Field(default=1.0, ge=0.67, le=1.0)
    max_range_m: float | None = Field(default=None, gt=0, le=50_000)
    trend_allowance_per_km: float = Field(default=0.015, ge=0, le=1)
    lidar_ratio_sr: float = Field(default=50.0, ge=8.5, le=150)
    correct_pointing: bool = True
    reject_transients: bool = True
    correct_weather: bool = True
    reject_repeats: bool = True
