// The parties, their health, and who shares how much with whom.

import * as api from "../lib/api.js";
import { h } from "../lib/dom.js";
import * as format from "../lib/format.js";
import { healthBadge, lagBadge } from "../lib/health.js";
import * as ui from "../lib/ui.js";

/** @typedef {{members: Member[], index: IndexSummary}} Project */

/** How many of an owner's changes a party has yet to apply. @param {Member} party @param {Member} owner */
const lagOf = (party, owner) => Math.max(owner.change - (party.cursors[owner.name] ?? owner.change), 0);
/** @param {number[]} numbers */
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

/** @param {Project} project */
function figures({ members, index }) {
  const present = members.filter((member) => !member.removed);
  const behind = present.filter((party) => present.some((owner) => lagOf(party, owner) > 0));
  return h("div", "figures", [
    [`${present.filter((member) => member.live).length} of ${present.length}`, "parties online"],
    [format.number(sum(Object.values(index.owned))), "shared objects"],
    [format.number(sum(index.sharing.map((row) => row.replicas))), "replicas"],
    [format.number(behind.length), behind.length === 1 ? "party behind" : "parties behind"],
  ].map(([figure, text]) => h("div", "card", h("strong", {}, figure), h("span", "muted", text))));
}

/** @param {Project} project */
function roster({ members, index }) {
  return ui.table(["Party", "Server", "Address", "Owns", "Replica lag", "Joined", "Certificate until"], members.map((member) => [
    ui.party(member.name), healthBadge(member), h("code", {}, member.address), format.number(index.owned[member.name] ?? 0),
    !member.removed && lagBadge(sum(members.map((owner) => (owner.removed ? 0 : lagOf(member, owner))))),
    format.day(member.joined_ms), !member.removed && format.day(member.certificate_expires_ms),
  ]));
}

/** @param {Project} project */
function matrix({ members, index }) {
  const receivers = members.filter((member) => !member.removed);
  /** @type {(owner: Member, party: Member) => import("../lib/dom.js").Content} */
  const cell = (owner, party) => {
    const row = index.sharing.find((count) => count.owner === owner.name && count.party === party.name);
    if (!row) return h("span", "muted", owner === party ? "" : "Nothing");
    return h("div", "share", h("strong", {}, format.count(row.objects, "object")),
      h("progress", { max: row.objects, value: row.replicas, ariaLabel: "Replicated" }),
      h("small", {}, `${format.number(row.replicas)} replicated`), lagOf(party, owner) > 0 && lagBadge(lagOf(party, owner)));
  };
  const owners = members.filter((member) => !member.removed || index.owned[member.name]);
  return ui.table(["Owner ↓ shares with →", ...receivers.map(({ name }) => ui.party(name))],
    owners.map((owner) => [ui.party(owner.name), ...receivers.map((party) => cell(owner, party))]));
}

/** @returns {Page} */
export function partiesPage() {
  const load = async () => {
    const [members, index] = await Promise.all([api.list("Controller/GetRoster", "members"), api.call("Controller/SummarizeIndex")]);
    return { members, index };
  };
  const { element, refresh } = ui.region(load, (project) => {
    if (!project.members.length) {
      return ui.empty("No party has joined yet", "Each firm runs its own server, and joins with an invitation.", h("a", { className: "button primary", href: "#invitations" }, "Invite a party"));
    }
    const sharing = project.members.length > 1 && ui.section("Who shares how much with whom", null, matrix(project));
    return [figures(project), ui.section("Parties", null, roster(project)), sharing];
  });
  element.className = "sheet";
  return { element, poll: refresh };
}
