// The selector box: it finds objects as the user types, and downloads them.

import * as api from "../lib/api.js";
import { debounced, fill, h, save, turns } from "../lib/dom.js";
import * as format from "../lib/format.js";
import * as ui from "../lib/ui.js";
import { query } from "./federation.js";

const EXAMPLES = ["IfcWall", "IfcDoor, IfcWindow", "IfcWall, Pset_WallCommon.IsExternal=TRUE"];
const COLUMNS = ["type", "location", "materials"];

/** A download is whole or refused, so it allows no partial result. @param {string} text */
async function saveCsv(text) {
  /** @type {ObjectRow[]} */
  const objects = await api.list("Reading/Query", "objects", { view: { text }, columns: COLUMNS });
  const cell = (/** @type {string} */ json) => [JSON.parse(json) ?? ""].flat().join(", ");
  const rows = objects.map((row) => [row.global_id, row.ifc_class, row.name ?? "", row.owner, format.word(row.access), ...row.columns.map(cell)]);
  save("selection.csv", new Blob([format.csv([["global_id", "class", "name", "owner", "access", ...COLUMNS], ...rows])], { type: "text/csv" }));
}

/**
 * @param {(ids: Set<string> | undefined) => void} onMatch
 * @param {(view: string) => void} onLimit is told the view to which 3D keeps
 */
export function selectorBox(onMatch, onLimit) {
  const box = ui.input({ type: "search", className: "code", ariaLabel: "Selector", placeholder: "Find objects by class, property, material or location" });
  const [status, begin] = [h("div", { className: "status", role: "status" }), turns()];
  const limit = ui.input({ type: "checkbox", onchange: () => onLimit(limit.checked ? view() : "all") });
  const view = () => box.value.trim() || "all";

  async function search() {
    const [isLatest, text] = [begin(), view()];
    if (text === "all") {
      const use = (/** @type {string} */ example) => {
        box.value = example;
        return search();
      };
      fill(status, "Try", EXAMPLES.map((example) => ui.button(example, () => use(example), "chip")));
      if (limit.checked) onLimit("all");
      limit.checked = false;
      return onMatch(undefined);
    }
    try {
      const { objects, warnings } = await query(text);
      if (!isLatest()) return;
      const notes = warnings.filter(({ code }) => code === "view").map(({ message }) => h("span", "clip", format.sentence(message)));
      fill(status, h("strong", {}, objects.length ? format.count(objects.length, "object") : "Nothing matches"),
        objects.length > 0 && h("label", "tick", limit, "Load only these"), notes);
      onMatch(new Set(objects.map((row) => row.global_id)));
      if (limit.checked) onLimit(text);
    } catch (error) {
      // Half a selector is no mistake yet, so the last highlight stays.
      const { message } = /** @type {Error} */ (error);
      if (isLatest()) fill(status, h("span", { className: "clip problem", title: message }, message));
    }
  }

  box.oninput = debounced(180, search);
  const saveIfc = async () => save("selection.ifc", await api.file("Reading/Extract", { view: { text: view() } }));
  const element = h("div", "selector", h("div", "actions", box, ui.button("Download IFC", saveIfc), ui.button("CSV", () => saveCsv(view()))), status);
  return { element, search };
}
