// What the party keeps replicas of, and how current those are.

import * as api from "../lib/api.js";
import { h } from "../lib/dom.js";
import * as format from "../lib/format.js";
import { healthBadge, lagBadge } from "../lib/health.js";
import * as ui from "../lib/ui.js";
import { VIEW_HELP, viewLabel } from "./sharing.js";

/** @param {import("./console.js").Seat} seat @returns {Page} */
export function subscriptionsPage(seat) {
  /** @type {Subscription[]} */
  let saved = [];
  const subscriptions = ui.region(async () => {
    saved = await api.list("Sharing/ListSubscriptions", "subscriptions");
    return { all: saved, peers: seat.status.peers };
  }, ({ all, peers }) => {
    if (!all.length) return ui.empty("No subscriptions", "You see what others share all the same, while their servers are up. Subscribe to keep a copy here.");
    return ui.table(["Name", "Keeps", "From", "Lag", ""], all.map(({ name, view, parties }) => {
      const owners = peers.filter((peer) => !peer.removed && (!parties.length || parties.includes(peer.party)));
      return [h("strong", {}, name), viewLabel(view), ui.parties(parties, "All parties"),
        lagBadge(owners.reduce((sum, peer) => sum + peer.lag, 0)), seat.isEditor && ui.button("Remove", () => remove(name), "link danger")];
    }));
  });
  const owners = ui.region(async () => seat.status.peers, (peers) => {
    if (!peers.length) return ui.empty("No other party has joined yet", "The project owner invites parties at the controller.");
    return ui.table(["Party", "Server", "Replicas here", "Lag"], peers.map((peer) =>
      [ui.party(peer.party), healthBadge(peer), format.number(peer.replicas), [lagBadge(peer.lag), peer.error && h("p", "problem", format.sentence(peer.error))]]));
  });

  /** @param {string} name */
  function remove(name) {
    ui.dialog(`Remove the subscription ${name}?`, h("p", {}, "The replicas that only it needs are removed from this server."), "Remove subscription", async () => {
      await api.call("Sharing/RemoveSubscription", { name });
      await subscriptions.refresh();
    });
  }

  function add() {
    const [name, view] = [ui.input({ required: true, placeholder: "structure" }), ui.input({ className: "code", required: true, value: "all" })];
    const from = ui.partyChoice("From", seat.others(), [], "With none ticked: all parties.");
    const fields = [ui.field("Name", name), ui.field("Keep", view, VIEW_HELP), from.element];
    ui.dialog("New subscription", fields, "Subscribe", async () => {
      const subscription = { name: name.value.trim(), view: { text: view.value }, parties: from.chosen() };
      if (saved.some((other) => other.name === subscription.name)) {
        throw new api.Failure(409, `there is a subscription ${subscription.name} already`, "choose another name");
      }
      ui.toast("Subscribed. The replicas follow.", (await api.call("Sharing/PutSubscription", { subscription })).warnings);
      await subscriptions.refresh();
    });
  }

  return {
    element: h("div", "sheet",
      ui.section("Subscriptions", seat.isEditor && ui.button("New subscription", add, "primary"),
        h("p", "muted", "This server keeps a replica of each object that is both shared with you and in one of these views."), subscriptions.element),
      ui.section("Other parties", null, owners.element)),
    poll: () => Promise.all([subscriptions.refresh(), owners.refresh()]),
  };
}
