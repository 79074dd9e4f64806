"""The dated record that `forget` leaves in `archive/forgotten`."""

from data_contracts.manifest import FORMAT_VERSION, Forgotten, Input, Record


class ForgetRecord(Record):
    """The `files` that were deleted, and the counts from which each release was recomputed."""

    format_version: int = FORMAT_VERSION
    created: str
    before: int
    software: dict[str, str]
    files: list[Input]
    releases: dict[str, Forgotten]
