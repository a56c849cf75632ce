// All that the party may see, as the pages ask for it.

import * as api from "../lib/api.js";
import * as format from "../lib/format.js";

/**
 * @typedef {object} Item
 * @property {string} id
 * @property {string} class
 * @property {string} [name]
 * @property {string} owner
 * @property {string} access
 * @property {string} material the first of its materials, or empty
 * @property {string | null} parent
 * @property {number} [elevation] of a storey
 */

/** An owner that is down gives a warning, which the page shows, and not an empty screen. */
export const SCOPE = { allow_partial: true };

/** @param {string} text a view @returns {import("../scene/stage.js").Source} */
export const extractOf = (text) => ["Reading/Extract", { view: { text }, scope: SCOPE }];

/** @param {string} text a view @param {string[]} [columns] @returns {Promise<QueryResponse>} */
export async function query(text, columns = []) {
  return { objects: [], warnings: [], ...(await api.call("Reading/Query", { view: { text }, scope: SCOPE, columns })) };
}

/** Every object by GlobalId, and what the user should know. */
export async function loadItems() {
  const [all, storeys] = await Promise.all([query("all", ["parent.id", "materials"]), query("IfcBuildingStorey", ["Elevation"])]);
  const elevations = new Map(storeys.objects.map((row) => [row.global_id, JSON.parse(row.columns[0]) ?? 0]));
  /** @type {Map<string, Item>} */
  const items = new Map();
  for (const { global_id: id, ifc_class, columns, access, ...rest } of all.objects) {
    const [parent, materials] = columns.map((column) => JSON.parse(column));
    const material = String([materials].flat()[0] ?? "");
    items.set(id, { ...rest, id, class: ifc_class, access: format.word(access), material, parent, elevation: elevations.get(id) });
  }
  return { items, warnings: all.warnings };
}
