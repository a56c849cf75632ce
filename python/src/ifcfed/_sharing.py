"""The client's calls on what a party gives to the others, and takes from them."""

from collections.abc import Iterable

import grpc

from ifcfed._errors import BadInput, calling, warn
from ifcfed._views import ViewLike, to_wire
from ifcfed.v1 import ownership_pb2, sharing_pb2
from ifcfed.v1.ownership_pb2_grpc import OwnershipStub
from ifcfed.v1.sharing_pb2_grpc import SharingStub

Names = str | Iterable[str]


class Sharing:
    """A part of `Client`."""

    def __init__(self, channel: grpc.Channel, server: str) -> None:
        self._server = server
        self._sharing, self._ownership = SharingStub(channel), OwnershipStub(channel)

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
            pieces = self._ownership.ListLostObjects(ownership_pb2.ListLostObjectsRequest())
            return [lost for piece in pieces for lost in piece.objects]

    def release(self, view: ViewLike, *, only_withdrawn: bool = False) -> int:
        """Frees the ids of the party's objects for other parties, and gives their number."""
        request = ownership_pb2.ReleaseObjectsRequest(
            view=to_wire(view), only_withdrawn=only_withdrawn
        )
        with calling(self._server):
            return self._ownership.ReleaseObjects(request).objects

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
        hidden=listed(hide),
        models=_some_or_all(models, "models"),
    )
    limits = sharing_pb2.RuleLimits(
        only=_some_or_all(only, "properties"), without=listed(without), review=review
    )
    return sharing_pb2.LimitedRule(rule=rule, limits=limits)


def listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _some_or_all(names: Names | None, what: str) -> list[str]:
    """On the wire no name means all, which a list that happens to be empty must not come to mean."""
    if names is None:
        return []
    if some := listed(names):
        return some
    raise BadInput(f"the list of {what} is empty", f"leave it out to mean all {what}")
