// Share rules, beside the model as another party will see it.

import * as api from "../lib/api.js";
import { debounced, h } from "../lib/dom.js";
import * as format from "../lib/format.js";
import * as ui from "../lib/ui.js";
import { sharePreview } from "./share-preview.js";

export const VIEW_HELP = "A selector such as “IfcWall, IfcSlab”, a project view's name, or “all”.";

/** What lists call a view. @param {View} view */
export const viewLabel = (view) => h("code", {}, view.name || view.text || "all");

/** A list leaves out the text of a view from a file, so saving it again would lose that. @param {ShareRule} rule */
const isEditable = (rule) => !rule.table && (rule.view.form === "all" || rule.view.form === "selector");

/** @param {import("./console.js").Seat} seat @returns {Page} */
export function sharingPage(seat) {
  const [preview, side] = [sharePreview(seat), h("aside", "side")];
  /** @type {ShareRule[]} */
  let saved = [];
  const load = async () => {
    /** @type {[{ rules: ShareRule[], limits: Record<string, RuleLimits> }, PartyStatus]} */
    const [listed, { warnings }] = await Promise.all([api.call("Sharing/ListRules"), api.call("Party/GetStatus")]);
    saved = listed.rules;
    return { ...listed, warnings };
  };
  const rules = ui.region(load, ({ rules: all, limits, warnings }) => [
    warnings.map(({ message }) => h("p", "notice bad", format.sentence(message))),
    all.length ? all.map((rule) => card(rule, limits[rule.name])) : ui.empty("Nothing is shared", seat.isAdmin
      ? "Your models stay on this server until a rule shares them. Start with a new rule."
      : "Your models stay on this server until an administrator adds a rule."),
  ]);
  const list = ui.section("Share rules", ui.button(seat.isAdmin ? "New rule" : "Try a rule", () => edit(), "primary small"), rules.element);

  /** The editor has no fields for limits, so saving would drop them. @param {ShareRule} rule @param {RuleLimits} [limits] */
  function card(rule, limits) {
    /** @type {[string, import("../lib/dom.js").Content][]} */
    const facts = [["Shares", rule.table ? `The table ${rule.table}` : viewLabel(rule.view)], ["With", ui.parties(rule.parties, "All parties")]];
    if (rule.hidden.length) facts.push(["Keeps back", h("code", {}, rule.hidden.join(", "))]);
    if (limits?.only.length) facts.push(["Only", h("code", {}, limits.only.join(", "))]);
    if (limits?.without.length) facts.push(["Without", limits.without.join(", ")]);
    if (limits?.review) facts.push(["New sets", "Wait for approval"]);
    if (rule.models.length) facts.push(["Of", rule.models.join(", ")]);
    const remove = () => ui.dialog(`Remove the rule ${rule.name}?`, h("p", {}, "What only this rule shares is withdrawn from the other parties' replicas."), "Remove rule", async () => {
      await api.call("Sharing/RemoveRule", { name: rule.name });
      await rules.refresh();
    });
    return h("article", "card",
      h("header", {}, h("h3", "clip", rule.name),
        seat.isAdmin && [isEditable(rule) && !limits && ui.button("Edit", () => edit(rule), "link"), ui.button("Remove", remove, "link danger")]),
      ui.facts(facts));
  }

  function close() {
    side.replaceChildren(list);
    return Promise.all([rules.refresh(), preview.show(undefined)]);
  }

  /** @param {ShareRule} [earlier] */
  function edit(earlier) {
    const name = ui.input({ value: earlier?.name ?? "", required: true, readOnly: !!earlier, placeholder: "coordination" });
    const view = h("textarea", { className: "code", rows: 3, required: true, spellcheck: false, value: earlier?.view.text ?? "all" });
    const audience = ui.partyChoice("With", seat.others(), earlier?.parties ?? [], "With none ticked: all parties, also those that join later.");
    const hidden = ui.input({ className: "code", value: earlier?.hidden.join(", ") ?? "", placeholder: "Cost_*, Pset_WallCommon.FireRating" });
    const draft = (/** @type {string} */ called) =>
      ({ name: called, view: { text: view.value.trim() }, parties: audience.chosen(), hidden: format.items(hidden.value), models: earlier?.models ?? [] });
    let unused = "unsaved";
    while (saved.some((rule) => rule.name === unused)) unused += "-1";
    const show = () => editor.isConnected && view.value.trim() && preview.show(draft(earlier?.name ?? unused));
    const store = async () => {
      const rule = draft(name.value.trim());
      if (!earlier && saved.some((other) => other.name === rule.name)) {
        throw new api.Failure(409, `there is a rule ${rule.name} already`, "choose another name, or edit that rule");
      }
      const { selected, warnings } = await api.call("Sharing/PutRule", { rule });
      ui.toast(`Saved. The rule ${rule.name} selects ${format.count(selected, "object")}.`, warnings);
      await close();
    };
    const fields = [
      ui.field("Name", name),
      ui.field("Share", view, VIEW_HELP),
      audience.element,
      ui.field("Keep back", hidden, "Property sets or properties, with * for any text."),
      h("p", "muted", "The preview follows as you type. Nothing leaves this server until you save. A party gets all that any rule gives it."),
    ];
    const editor = ui.section(earlier ? "Edit rule" : "New rule", null,
      seat.isAdmin ? ui.form(fields, "Save rule", store, close) : [...fields, ui.button("Close", close)]);
    view.oninput = hidden.oninput = audience.element.oninput = debounced(350, show);
    side.replaceChildren(editor);
    (earlier ? view : name).focus();
    show();
  }

  side.append(list);
  return {
    element: h("div", "workspace three", side, preview.stage, preview.panel),
    reload: () => Promise.all([rules.refresh(), preview.reload()]),
  };
}
