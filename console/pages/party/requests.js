// What waits for a decision: proposals, transfer offers and locks.

import * as api from "../lib/api.js";
import { h } from "../lib/dom.js";
import * as format from "../lib/format.js";
import * as ui from "../lib/ui.js";
import { diffList } from "./diff.js";

/** @typedef {import("./console.js").Seat} Seat */

/** @type {Record<string, "good" | "warn" | "bad">} */
const TONES = { open: "warn", offered: "warn", accepted: "good", committed: "good", rejected: "bad", declined: "bad", failed: "bad" };

/** @returns {Promise<Proposal[]>} */
const loadProposals = () => api.list("Proposals/ListProposals", "proposals");
/** @returns {Promise<Offer[]>} */
const loadOffers = () => api.list("Transfers/ListTransfers", "offers");
/** @param {Proposal} proposal @param {Seat} seat */
const isToDecide = (proposal, seat) => proposal.owner === seat.party && format.word(proposal.state) === "open";
/** @param {Offer} offer @param {Seat} seat */
const isToAnswer = (offer, seat) => offer.receiver === seat.party && format.word(offer.state) === "offered";
/** @param {string} state */
const stateBadge = (state) => ui.badge(format.capital(format.word(state)), TONES[format.word(state)]);
/** @param {string} from @param {string} to */
const route = (from, to) => h("span", "wrap", ui.party(from), "→", ui.party(to));

/** @param {Seat} seat */
export async function waitingRequests(seat) {
  const [proposals, offers] = await Promise.all([loadProposals(), seat.status.controller_reachable ? loadOffers() : []]);
  return proposals.filter((proposal) => isToDecide(proposal, seat)).length + offers.filter((offer) => isToAnswer(offer, seat)).length;
}

/** @param {Seat} seat */
function proposalList(seat) {
  const list = ui.region(loadProposals, (all) => {
    if (!all.length) return ui.empty("No proposals", ["A party asks for a change to another's objects with ", h("code", {}, "ifcfed integrate --propose"), "."]);
    return ui.table(["From and to", "Message", "Objects", "When", "State", ""], all.toReversed().map((proposal) => [
      route(proposal.proposer, proposal.owner), [proposal.message || "No message", proposal.reply && h("p", "muted", `Reply: ${proposal.reply}`)],
      format.number(proposal.objects), format.time(proposal.created_ms), stateBadge(proposal.state),
      isToDecide(proposal, seat) && seat.isEditor && h("span", "actions", ui.button("Review", () => review(proposal), "primary small"), ui.button("Reject", () => reject(proposal), "small")),
    ]));
  });

  /** @param {Proposal} proposal */
  async function review({ id, proposer, message }) {
    /** @type {{diff: Diff, conflicts: Conflict[]}} */
    const { diff, conflicts } = await api.report("Proposals/GetProposal", { id });
    const [reply, prefer] = [ui.input({}), h("select", { required: true })];
    ui.offer(prefer, [["", "Choose…"], ["ours", "Keep our values"], ["theirs", "Take the proposal's"]]);
    const conflictRow = (/** @type {Conflict} */ conflict) =>
      [format.label(conflict), conflict.subject ?? conflict.kind, format.value(conflict.ours), format.value(conflict.theirs)];
    ui.dialog(`Proposal from ${proposer}`, [
      h("p", {}, message), h("div", "stack scroll", diffList(diff)),
      conflicts.length > 0 && [ui.table(["Conflict in", "What", "Ours", "Proposed"], conflicts.map(conflictRow)), ui.field("In conflicts", prefer)],
      ui.field("Reply", reply),
    ], "Accept proposal", async () => {
      await api.call("Proposals/AcceptProposal", { id, reply: reply.value, settlement: { prefer: prefer.value } });
      ui.toast("The proposal is integrated.");
      await list.refresh();
    });
  }

  /** @param {Proposal} proposal */
  function reject({ id, proposer }) {
    const reply = ui.input({});
    ui.dialog(`Reject the proposal from ${proposer}?`, ui.field("Reply", reply, "Say why, so that they can try again."), "Reject proposal", async () => {
      await api.call("Proposals/RejectProposal", { id, reply: reply.value });
      await list.refresh();
    });
  }
  return list;
}

/** @param {Seat} seat */
function offerList(seat) {
  const list = ui.region(loadOffers, (all) => {
    if (!all.length) return ui.empty("No offers", ["An administrator hands objects to another party with ", h("code", {}, "ifcfed transfer offer"), "."]);
    return ui.table(["From and to", "Message", "Objects", "When", "State", ""], all.toReversed().map((offer) => [
      route(offer.giver, offer.receiver), [offer.message || "No message", offer.reason && h("p", "muted", offer.reason)],
      format.number(offer.objects), format.time(offer.created_ms), stateBadge(offer.state), seat.isAdmin && actions(offer),
    ]));
  });

  /** @param {Offer} offer */
  function actions(offer) {
    const { id, giver, receiver, objects, state } = offer;
    /** @type {(verb: string, method: string, effect: string) => HTMLElement} */
    const end = (verb, method, effect) => ui.button(verb, () =>
      ui.dialog(`${verb} this offer?`, h("p", {}, effect), `${verb} offer`, () => api.call(method, { id }).then(() => list.refresh())), "small");
    const accept = () => {
      const model = ui.input({ placeholder: `from-${giver}` });
      const effect = h("p", {}, `You become the owner, and ${giver} can no longer change them.`);
      ui.dialog(`Take over ${format.count(objects, "object")}?`, [effect, ui.field("Into a new model", model)], "Accept offer", async () => {
        const { models } = await api.call("Transfers/AcceptTransfer", { id, model: model.value.trim() });
        ui.toast(`They are yours now, in ${models.join(", ")}.`);
        await list.refresh();
      });
    };
    if (isToAnswer(offer, seat)) {
      return h("span", "actions", ui.button("Accept", accept, "primary small"), end("Decline", "Transfers/DeclineTransfer", `The objects stay with ${giver}.`));
    }
    return giver === seat.party && format.word(state) === "offered" && end("Withdraw", "Transfers/CancelTransfer", `The objects stay yours, and ${receiver} can no longer accept.`);
  }
  return list;
}

/** @param {Seat} seat */
function lockList(seat) {
  /** @type {ReturnType<typeof ui.region>} */
  const list = ui.region(() => api.list("Editing/ListLocks", "locks"), (/** @type {ObjectLock[]} */ all) => {
    if (!all.length) return ui.empty("Nothing is locked", [h("code", {}, "ifcfed checkout --lock"), " keeps colleagues from changing what you are editing."]);
    return ui.table(["Held by", "Model", "View", "Objects", "Until", ""], all.map(({ ticket, holder, model, view, objects, expires_ms }) => {
      const release = () => ui.dialog(`Release the lock of ${holder}?`, h("p", {}, "Others can then change these objects. The check-out can still be integrated."), "Release lock",
        () => api.call("Editing/ReleaseLock", { ticket }).then(() => list.refresh()));
      const mayRelease = seat.isAdmin || (seat.isEditor && holder === seat.user);
      return [holder, model, h("code", {}, view), format.number(objects), format.time(expires_ms), mayRelease && ui.button("Release", release, "small")];
    }));
  });
  return list;
}

/** @param {Seat} seat @returns {Page} */
export function requestsPage(seat) {
  const lists = { Proposals: proposalList(seat), "Transfer offers": offerList(seat), Locks: lockList(seat) };
  return {
    element: h("div", "sheet", Object.entries(lists).map(([title, list]) => ui.section(title, null, list.element))),
    poll: () => Promise.all(Object.values(lists).map((list) => list.refresh())),
  };
}
