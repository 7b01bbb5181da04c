"""The unit file's table for remote commands and updates."""

from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from beamsight.signing import check_public_key
from beamsight.unit.section import Section

PublicKeys = Annotated[
    tuple[Annotated[str, AfterValidator(check_public_key)], ...],
    BeforeValidator(lambda keys: [keys] if isinstance(keys, str) else keys),
    Field(max_length=16),
]


class ManagementSection(Section):
    """The keys that a box trusts. With no keys, the box takes no command and no update."""

    command_keys: PublicKeys = ()
    release_keys: PublicKeys = ()
    trial_measurements: int = Field(default=5, ge=1, le=1440)
