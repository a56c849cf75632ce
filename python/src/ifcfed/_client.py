"""A user's client of a party's server. The .proto files say what each call does, and its role."""

import io
import json
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Self

from ifcfed import _files
from ifcfed._errors import BadInput, Error, calling, warn
from ifcfed._files import PathLike, Source
from ifcfed._profile import Profile
from ifcfed._results import CheckOut, Integration, Row, SavedFile, row_of
from ifcfed._resuming import resumed
from ifcfed._sharing import Names, Sharing, listed
from ifcfed._views import ViewLike, to_wire
from ifcfed._watch import Watch
from ifcfed.v1 import (
    editing_pb2,
    history_pb2,
    models_pb2,
    party_pb2,
    reading_pb2,
)
from ifcfed.v1.content_pb2 import Download, ModelAt, Upload
from ifcfed.v1.editing_pb2_grpc import EditingStub
from ifcfed.v1.history_pb2_grpc import HistoryStub
from ifcfed.v1.models_pb2_grpc import ModelsStub
from ifcfed.v1.party_pb2_grpc import PartyStub
from ifcfed.v1.reading_pb2_grpc import ReadingStub

if TYPE_CHECKING:
    import ifcopenshell

Side = Literal["ours", "theirs"]


def connect(profile: PathLike | None = None) -> "Client":
    """The client for a party's profile; by default the one that IFCFED_PROFILE names."""
    return Client(Profile.load(profile))


class Client(Sharing):
    """Talks to one party's server as one user. Threads may share it.

    A failure raises an `Error`, and what the server warns of is issued as a `ServerWarning`.
    """

    def __init__(self, profile: Profile) -> None:
        if profile.kind != "party":
            raise BadInput(
                "this client is for a party's server, and the profile is the controller's",
                "use a party's profile, or Profile.channel() with the stubs in ifcfed.v1",
            )
        self.channel = profile.channel()
        """For the stubs in `ifcfed.v1`, which have every call."""
        super().__init__(self.channel, f"the server at {', '.join(profile.addresses)}")
        self._models, self._reading = ModelsStub(self.channel), ReadingStub(self.channel)
        self._editing = EditingStub(self.channel)

    def close(self) -> None:
        """Closes the connection, and ends its watches."""
        self.channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def status(self) -> party_pb2.PartyStatus:
        """Counts, and how far the server is behind the others."""
        with calling(self._server):
            return PartyStub(self.channel).GetStatus(party_pb2.GetStatusRequest())

    def models(self) -> list[models_pb2.Revision]:
        """The latest revision of each model."""
        with calling(self._server):
            return list(self._models.ListModels(models_pb2.ListModelsRequest()).models)

    def check_in(
        self,
        file: Source,
        model: str | None = None,
        *,
        message: str = "",
        draft: bool = False,
        encoding: str = "",
        strict: bool = False,
        keep_original: bool = False,
    ) -> models_pb2.Revision:
        """Makes a file the next revision of a model, which by default is named after the file."""
        options = (
            models_pb2.CheckInWithOptionsRequest(keep_original=True) if keep_original else None
        )
        return self._check_in(file, model, options, message, draft, encoding, strict).revision

    def preview_check_in(
        self, file: Source, model: str | None = None, *, encoding: str = "", strict: bool = False
    ) -> models_pb2.CheckInResponse:
        """What a check-in would change, and what would leave to whom. It stores nothing."""
        options = models_pb2.CheckInWithOptionsRequest(dry_run=True)
        return self._check_in(file, model, options, "", False, encoding, strict)

    def _check_in(
        self,
        file: Source,
        model: str | None,
        options: models_pb2.CheckInWithOptionsRequest | None,
        message: str,
        draft: bool,
        encoding: str,
        strict: bool,
    ) -> models_pb2.CheckInResponse:
        name, Request = _files.name_of(file), models_pb2.CheckInRequest
        if not (model or name):
            raise BadInput("the file has no name to give its model", "pass model=NAME")
        first = Request(
            model=model or Path(name).stem.replace("@", "_"),
            message=message,
            draft=draft,
            upload=Upload(file_name=name, encoding=encoding, strict=strict),
        )
        pieces = _files.sending(file, first, lambda upload: Request(upload=upload))
        with pieces as requests, calling(self._server):
            if options is None:
                done = resumed(
                    lambda sent, headers: self._models.CheckIn(sent, metadata=headers), requests
                )
            else:
                done = resumed(
                    lambda sent, headers: self._models.CheckInWithOptions(sent, metadata=headers),
                    _with_options(options, requests),
                )
        warn(done.warnings)
        return done

    def export(
        self, model: str, path: PathLike, *, revision: int | str = "", original: bool = False
    ) -> SavedFile:
        """Writes a model as it was checked in. `revision` is a number or a tag.

        With `original`, it writes the very bytes that `keep_original` kept.
        """
        request = models_pb2.ExportRequest(target=ModelAt(model=model, revision=str(revision)))
        with calling(self._server):
            if original:
                return _files.save(self._models.ExportOriginal(request), path)
            return _files.save(self._models.Export(request), path)

    def remove_model(self, model: str) -> list[int]:
        """Withdraws a model, and erases its revisions for good. It gives their numbers."""
        with calling(self._server):
            done = self._models.RemoveModel(models_pb2.RemoveModelRequest(model=model))
        warn(done.warnings)
        return list(done.revisions)

    def erase_revision(self, model: str, revision: int | str) -> None:
        """Erases for good one revision that is not the latest."""
        target = ModelAt(model=model, revision=str(revision))
        with calling(self._server):
            warn(
                self._models.EraseRevision(models_pb2.EraseRevisionRequest(target=target)).warnings
            )

    def rename_model(self, model: str, new_name: str) -> models_pb2.Revision:
        """Gives a model another name. Its rules, tags, locks, gate and tickets follow."""
        with calling(self._server):
            return self._models.RenameModel(
                models_pb2.RenameModelRequest(model=model, new_name=new_name)
            )

    def query(
        self,
        view: ViewLike = "all",
        *,
        columns: Names = (),
        local: bool = False,
        allow_partial: bool = False,
        at: str = "",
    ) -> list[Row]:
        """The objects that a view selects, of all that the party may see."""
        keys, rows = listed(columns), list[Row]()
        scope = reading_pb2.Scope(local=local, allow_partial=allow_partial, at=at)
        request = reading_pb2.QueryRequest(view=to_wire(view), scope=scope, columns=keys)
        with calling(self._server):
            for piece in self._reading.Query(request):
                warn(piece.warnings)
                rows.extend(row_of(row, keys) for row in piece.objects)
        return rows

    def extract(
        self,
        view: ViewLike,
        path: PathLike,
        *,
        schema: str = "",
        local: bool = False,
        allow_partial: bool = False,
        at: str = "",
    ) -> SavedFile:
        """Writes what a view selects as one valid IFC file."""
        scope = reading_pb2.Scope(local=local, allow_partial=allow_partial, at=at)
        with calling(self._server):
            return _files.save(self._extract(view, scope, schema), path)

    def extract_model(
        self,
        view: ViewLike = "all",
        *,
        schema: str = "",
        local: bool = False,
        allow_partial: bool = False,
        at: str = "",
    ) -> "ifcopenshell.file":
        """What a view selects, opened in IfcOpenShell."""
        try:
            import ifcopenshell
        except ImportError as cause:
            raise BadInput("IfcOpenShell is not installed", "pip install ifcopenshell") from cause
        scope = reading_pb2.Scope(local=local, allow_partial=allow_partial, at=at)
        content = io.BytesIO()
        with calling(self._server):
            _files.copy(self._extract(view, scope, schema), content)
        return ifcopenshell.file.from_string(content.getvalue().decode())

    def _extract(self, view: ViewLike, scope: reading_pb2.Scope, schema: str) -> Iterator[Download]:
        request = reading_pb2.ExtractRequest(view=to_wire(view), scope=scope, schema=schema)
        return self._reading.Extract(request)

    def check_out(
        self,
        model: str,
        path: PathLike,
        *,
        view: ViewLike = "all",
        lock: bool = False,
        local: bool = False,
        allow_partial: bool = False,
    ) -> CheckOut:
        """Writes an extract to edit, from one model and what other parties share."""
        scope = reading_pb2.Scope(local=local, allow_partial=allow_partial)
        request = editing_pb2.CheckOutRequest(
            model=model, view=to_wire(view), scope=scope, lock=lock
        )
        head = editing_pb2.CheckOutResponse()

        # Called only once the file is open, so that a bad path takes no lock.
        def downloads() -> Iterator[Download]:
            for piece in self._editing.CheckOut(request):
                if piece.ticket:
                    head.ticket, head.expires_ms = piece.ticket, piece.expires_ms
                yield piece.download

        with calling(self._server):
            saved = _files.save(downloads(), path)
        return CheckOut(saved, head.ticket, datetime.fromtimestamp(head.expires_ms / 1000, UTC))

    def release_lock(self, ticket: str) -> editing_pb2.Lock:
        """Ends a check-out's lock."""
        with calling(self._server):
            return self._editing.ReleaseLock(editing_pb2.ReleaseLockRequest(ticket=ticket))

    def integrate(
        self,
        file: Source,
        model: str,
        *,
        message: str = "",
        base: str = "",
        prefer: Side | None = None,
        choices: Mapping[str, Side] | None = None,
        propose: bool = False,
        dry_run: bool = False,
        force: bool = False,
        keep_lock: bool = False,
        draft: bool = False,
    ) -> Integration:
        """Folds an edited sub-model into a model. Ours is the model, and theirs is the file.

        A refusal, such as a `Conflict`, has the `report` that explains it.
        """
        Request = editing_pb2.IntegrateRequest
        first = Request(
            model=model,
            message=message,
            upload=Upload(file_name=_files.name_of(file)),
            base=base,
            settlement=editing_pb2.Settlement(prefer=prefer or "", choices=choices),
            propose=propose,
            dry_run=dry_run,
            force=force,
            keep_lock=keep_lock,
            draft=draft,
        )
        answers: list[editing_pb2.IntegrateResponse] = []
        pieces = _files.sending(file, first, lambda upload: Request(upload=upload))
        try:
            with pieces as requests, calling(self._server):
                for answer in self._editing.Integrate(requests):
                    answers.append(answer)
        except Error as refusal:
            try:
                refusal.report = json.loads(b"".join(answer.report for answer in answers))
            except ValueError:
                refusal.report = None
            raise
        head, report = answers[0], json.loads(b"".join(answer.report for answer in answers))
        warn(head.warnings)
        return Integration(head.revision, head.stored, dict(head.proposals), report)

    def watch(self, view: ViewLike = "all", *, cursor: str = "", once: bool = False) -> Watch:
        """Changes to own objects and replicas: from now, from a `Watch.cursor`, or from "0".

        With `once`, it ends after the changes so far.
        """
        request = history_pb2.WatchRequest(view=to_wire(view), cursor=cursor, once=once)
        return Watch(HistoryStub(self.channel).Watch(request), self._server)


def _with_options(
    options: models_pb2.CheckInWithOptionsRequest, pieces: Iterable[models_pb2.CheckInRequest]
) -> Iterator[models_pb2.CheckInWithOptionsRequest]:
    for piece in pieces:
        request = models_pb2.CheckInWithOptionsRequest(piece=piece)
        request.MergeFrom(options)
        yield request
