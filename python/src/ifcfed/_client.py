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
from ifcfed._views import ViewLike, to_wire
from ifcfed._watch import Watch
from ifcfed.v1 import (
    editing_pb2,
    history_pb2,
    models_pb2,
    ownership_pb2,
    party_pb2,
    reading_pb2,
    sharing_pb2,
)
from ifcfed.v1.content_pb2 import Download, ModelAt, Upload
from ifcfed.v1.editing_pb2_grpc import EditingStub
from ifcfed.v1.history_pb2_grpc import HistoryStub
from ifcfed.v1.models_pb2_grpc import ModelsStub
from ifcfed.v1.ownership_pb2_grpc import OwnershipStub
from ifcfed.v1.party_pb2_grpc import PartyStub
from ifcfed.v1.reading_pb2_grpc import ReadingStub
from ifcfed.v1.sharing_pb2_grpc import SharingStub

if TYPE_CHECKING:
    import ifcopenshell

Side = Literal["ours", "theirs"]
Names = str | Iterable[str]


def connect(profile: PathLike | None = None) -> "Client":
    """The client for a party's profile; by default the one that IFCFED_PROFILE names."""
    return Client(Profile.load(profile))


class Client:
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
        self._server = f"the server at {', '.join(profile.addresses)}"
        self._models, self._reading = ModelsStub(self.channel), ReadingStub(self.channel)
        self._sharing, self._editing = SharingStub(self.channel), EditingStub(self.channel)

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
                done = self._models.CheckIn(requests)
            else:
                done = self._models.CheckInWithOptions(_with_options(options, requests))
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
        keys, rows = _listed(columns), list[Row]()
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

    def share(
        self,
        name: str,
        view: ViewLike,
        *,
        parties: Names | None = None,
        hide: Names = (),
        models: Names | None = None,
        only: Names | None = None,
        without: Names = (),
        review: bool = False,
    ) -> int:
        """Adds or replaces a share rule, by default for all parties and of all models.

        It gives the number of objects that the view selects now.
        """
        rule = _rule(name, view, parties, hide, models, only, without, review)
        with calling(self._server):
            if rule.limits.ListFields():
                done = self._sharing.PutLimitedRule(rule)
            else:
                done = self._sharing.PutRule(sharing_pb2.PutRuleRequest(rule=rule.rule))
        warn(done.warnings)
        return done.selected

    def preview_share(
        self,
        name: str,
        view: ViewLike,
        *,
        parties: Names | None = None,
        hide: Names = (),
        models: Names | None = None,
        only: Names | None = None,
        without: Names = (),
    ) -> sharing_pb2.PreviewShareResponse:
        """The `objects` that a rule would give, and their `kinds`. It saves nothing."""
        whole = sharing_pb2.PreviewShareResponse()
        with calling(self._server):
            rule = _rule(name, view, parties, hide, models, only, without, False)
            for piece in self._sharing.PreviewLimitedRule(rule):
                whole.MergeFrom(piece)
        warn(whole.warnings)
        return whole

    def rule_limits(self) -> dict[str, sharing_pb2.RuleLimits]:
        """The `only`, `without` and `review` of each share rule that has any."""
        with calling(self._server):
            return dict(self._sharing.ListRules(sharing_pb2.ListRulesRequest()).limits)

    def pending(self) -> list[sharing_pb2.Pending]:
        """What the rules hold back until it is approved."""
        with calling(self._server):
            return list(self._sharing.ListPending(sharing_pb2.ListPendingRequest()).pending)

    def approve(self, rule: str, patterns: Names | None = None) -> list[sharing_pb2.Pending]:
        """Lets a rule give what it holds back, by default all of it, and gives that."""
        request = sharing_pb2.ApproveRequest(
            rule=rule, patterns=_some_or_all(patterns, "properties")
        )
        with calling(self._server):
            return list(self._sharing.Approve(request).approved)

    def lost_objects(self) -> list[ownership_pb2.LostObject]:
        """The objects that the party would share or had withdrawn, and does not own."""
        with calling(self._server):
            pieces = OwnershipStub(self.channel).ListLostObjects(
                ownership_pb2.ListLostObjectsRequest()
            )
            return [lost for piece in pieces for lost in piece.objects]

    def release(self, view: ViewLike, *, only_withdrawn: bool = False) -> int:
        """Frees the ids of the party's objects for other parties, and gives their number."""
        request = ownership_pb2.ReleaseObjectsRequest(
            view=to_wire(view), only_withdrawn=only_withdrawn
        )
        with calling(self._server):
            return OwnershipStub(self.channel).ReleaseObjects(request).objects

    def rules(self) -> list[sharing_pb2.ShareRule]:
        """The share rules."""
        with calling(self._server):
            return list(self._sharing.ListRules(sharing_pb2.ListRulesRequest()).rules)

    def unshare(self, name: str) -> None:
        """Removes a share rule."""
        with calling(self._server):
            self._sharing.RemoveRule(sharing_pb2.RemoveRuleRequest(name=name))

    def subscribe(self, name: str, view: ViewLike, *, parties: Names | None = None) -> None:
        """Adds or replaces a subscription, by default to all parties."""
        subscription = sharing_pb2.Subscription(
            name=name, view=to_wire(view), parties=_some_or_all(parties, "parties")
        )
        request = sharing_pb2.PutSubscriptionRequest(subscription=subscription)
        with calling(self._server):
            warn(self._sharing.PutSubscription(request).warnings)

    def subscriptions(self) -> list[sharing_pb2.Subscription]:
        """The subscriptions."""
        request = sharing_pb2.ListSubscriptionsRequest()
        with calling(self._server):
            return list(self._sharing.ListSubscriptions(request).subscriptions)

    def unsubscribe(self, name: str) -> None:
        """Removes a subscription."""
        with calling(self._server):
            self._sharing.RemoveSubscription(sharing_pb2.RemoveSubscriptionRequest(name=name))

    def sync(self, timeout: float = 60) -> sharing_pb2.SyncResponse:
        """Waits up to `timeout` seconds until changes are registered and replicas have caught up."""
        request = sharing_pb2.SyncRequest(timeout_ms=max(1, round(timeout * 1000)))
        with calling(self._server):
            done = self._sharing.Sync(request)
        warn(done.warnings)
        return done


def _rule(
    name: str,
    view: ViewLike,
    parties: Names | None,
    hide: Names,
    models: Names | None,
    only: Names | None,
    without: Names,
    review: bool,
) -> sharing_pb2.LimitedRule:
    rule = sharing_pb2.ShareRule(
        name=name,
        view=to_wire(view),
        parties=_some_or_all(parties, "parties"),
        hidden=_listed(hide),
        models=_some_or_all(models, "models"),
    )
    limits = sharing_pb2.RuleLimits(
        only=_some_or_all(only, "properties"), without=_listed(without), review=review
    )
    return sharing_pb2.LimitedRule(rule=rule, limits=limits)


def _with_options(
    options: models_pb2.CheckInWithOptionsRequest, pieces: Iterable[models_pb2.CheckInRequest]
) -> Iterator[models_pb2.CheckInWithOptionsRequest]:
    for piece in pieces:
        request = models_pb2.CheckInWithOptionsRequest(piece=piece)
        request.MergeFrom(options)
        yield request


def _listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _some_or_all(names: Names | None, what: str) -> list[str]:
    """On the wire no name means all, which a list that happens to be empty must not come to mean."""
    if names is None:
        return []
    if listed := _listed(names):
        return listed
    raise BadInput(f"the list of {what} is empty", f"leave it out to mean all {what}")
