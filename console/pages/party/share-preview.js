// The model as one party will see it: drawn from the very file that it would get.

import * as api from "../lib/api.js";
import { NEUTRAL } from "../lib/colours.js";
import { fill, h, save, turns } from "../lib/dom.js";
import * as format from "../lib/format.js";
import * as ui from "../lib/ui.js";
import { Stage, ghost, isRoom } from "../scene/stage.js";
import { extractOf } from "./federation.js";
import { describe, heading, propertySet } from "./properties.js";

/** @param {import("./console.js").Seat} seat */
export function sharePreview(seat) {
  /** @type {ShareRule | undefined} a rule that is not saved yet */
  let rule;
  /** @type {SharedObject[]} */
  let leaving = [];
  const begin = turns();
  const viewer = h("select", { ariaLabel: "See as", onchange: () => reload() });
  const context = ui.input({ type: "checkbox", checked: true, onchange: () => reload() });
  const status = h("div", { className: "status", role: "status" });
  /** @returns {SharePreview} */
  const request = () => ({ party: viewer.value, rule });
  const who = () => viewer.value || "a party";
  const download = async () => save(`as-${viewer.value || "shared"}.ifc`, await api.file("Sharing/ExtractShare", request()));
  const toolbar = h("div", { className: "selector", hidden: true },
    h("div", "actions", h("label", "tick", h("strong", {}, "See as"), viewer), h("label", "tick grow", context, "Show the rest faintly"), ui.button("Download IFC", download)),
    status);
  const stage = new Stage((id) => {
    stage.select(id);
    panel.refresh(true);
  }, toolbar);

  const panel = ui.region(async () => {
    const global_id = stage.selected;
    if (!global_id) return { sets: [...Map.groupBy(leaving.flatMap((object) => object.property_sets), String)].map(([name, uses]) => ({ name, uses: uses.length })), to: who() };
    const [own, shared] = await Promise.all([describe({ global_id }), describe({ global_id, as_shared: request() })]);
    return { own, shared, to: who() };
  }, ({ sets, own, shared, to }) => {
    if (sets?.length === 0) return ui.empty("No property sets leave", `Those that ${to} gets will be listed here.`);
    if (!sets) return shared ? comparison(own, shared) : ui.empty("This object stays here", `No rule gives it to ${to}.`);
    return ui.section("Property sets that leave", null,
      h("p", "muted", `Click an object to see exactly what ${to} gets of it.`),
      h("div", "rows", ui.paged(sets.sort((a, b) => a.name.localeCompare(b.name)), ({ name, uses }) =>
        h("div", "row", h("span", { className: "clip grow", title: name }, name), h("small", {}, format.count(uses, "object"))))));
  });

  /** @param {ObjectDescription | null | undefined} own @param {ObjectDescription} shared */
  function comparison(own, shared) {
    const keptBack = (own?.property_sets ?? []).filter((set) => set.owner === seat.party).flatMap((set) => {
      const sent = shared.property_sets.find(({ name }) => name === set.name)?.properties ?? [];
      const properties = set.properties.filter(({ name }) => !sent.some((property) => property.name === name));
      return properties.length ? [{ ...set, properties }] : [];
    });
    return [
      heading(shared.object),
      keptBack.map((set) => propertySet(set, ui.badge("kept back", "bad"))),
      shared.property_sets.map((set) => propertySet(set, ui.badge("shared", "good"))),
    ];
  }

  async function reload() {
    const isLatest = begin();
    const names = [...new Set([...seat.others(), ...(rule?.parties ?? [])])];
    /** @type {[string, string][]} */
    const alone = rule ? [["", "anyone, by this rule alone"]] : [];
    ui.offer(viewer, [...names.map((name) => /** @type {[string, string]} */ ([name, name])), ...alone]);
    toolbar.hidden = !viewer.length;
    if (!viewer.length) {
      leaving = [];
      stage.say(ui.empty("No other party has joined yet", "You can write rules now, and see what each would share."));
      return panel.refresh();
    }
    try {
      const objects = await api.list("Sharing/PreviewShare", "objects", request());
      if (!isLatest()) return;
      leaving = objects;
    } catch (error) {
      if (!isLatest()) return;
      fill(status, h("span", "problem", "No preview of this yet"));
      return stage.say(ui.failure(error));
    }
    const whole = new Set(leaving.filter((object) => !object.stand_in).map((object) => object.global_id));
    fill(status, h("strong", {}, `${who()} ${rule ? "would get" : "gets"} ${whole.size ? format.count(whole.size, "object") : "nothing"}`), rule && ui.badge("with the unsaved rule", "warn"));
    stage.explain(context.checked ? [{ colour: NEUTRAL, text: "Faint: stays here, or belongs to others" }] : []);
    /** @type {import("../scene/stage.js").Source[]} */
    const sources = [["Sharing/ExtractShare", request()], extractOf("all")];
    await Promise.all([
      panel.refresh(),
      stage.load(sources.slice(0, context.checked ? 2 : 1), ui.empty(`No shapes go to ${who()}`, "A rule decides what leaves this server."),
        [(product) => (isRoom(product) ? "hidden" : "own"), (product) => (whole.has(product.id) ? "hidden" : ghost(product))]),
    ]);
  }

  return {
    stage: stage.element,
    panel: h("aside", { className: "side", ariaLabel: "What leaves" }, panel.element),
    reload,
    /** @param {ShareRule | undefined} draft */
    show(draft) {
      rule = draft;
      if (draft?.parties.length && viewer.value && !draft.parties.includes(viewer.value)) viewer.value = draft.parties[0];
      return reload();
    },
  };
}
