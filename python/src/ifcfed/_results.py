"""What calls give back, where the message itself would be awkward in Python."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from ifcfed.v1.history_pb2 import ObjectEvent
from ifcfed.v1.models_pb2 import Revision
from ifcfed.v1.reading_pb2 import Access, ObjectRow


@dataclass(frozen=True)
class Row:
    """One object of a query."""

    global_id: str
    ifc_class: str
    name: str | None
    owner: str
    access: str
    """`private`, `shared` or `external`."""
    columns: dict[str, Any]
    """The further values that were asked for, by key."""


@dataclass(frozen=True)
class SavedFile:
    """A download that has arrived whole."""

    path: Path
    size: int
    objects: int


@dataclass(frozen=True)
class CheckOut:
    """An extract to edit. The file's header has the ticket too."""

    file: SavedFile
    ticket: str
    expires: datetime


@dataclass(frozen=True)
class Integration:
    """What an integration did, or would do."""

    revision: Revision
    stored: bool
    """Whether the revision is new."""
    proposals: dict[str, str]
    """The ids of the proposals that were queued, by owner."""
    report: dict[str, Any]
    """`diff`, `conflicts`, `resolved` and `foreign`."""


@dataclass(frozen=True)
class Event:
    """What happened to an object."""

    kind: str
    """`added`, `changed`, `removed`, or `reset`: forget the replicas, each follows as `added`."""
    global_id: str
    ifc_class: str
    name: str | None
    party: str
    revision: Revision | None
    """For a change of this party's own."""
    previous_global_id: str | None


def row_of(row: ObjectRow, keys: Sequence[str]) -> Row:
    return Row(
        row.global_id,
        row.ifc_class,
        row.name if row.HasField("name") else None,
        row.owner,
        Access.Name(row.access).removeprefix("ACCESS_").lower(),
        dict(zip(keys, map(json.loads, row.columns), strict=True)),
    )


def event_of(event: ObjectEvent) -> Event:
    return Event(
        event.kind,
        event.global_id,
        event.ifc_class,
        event.name if event.HasField("name") else None,
        event.party,
        event.revision if event.HasField("revision") else None,
        event.previous_global_id or None,
    )
