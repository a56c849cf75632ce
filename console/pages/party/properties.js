// One object: whose it is, who holds it, and its properties.

import * as api from "../lib/api.js";
import { h } from "../lib/dom.js";
import * as format from "../lib/format.js";
import * as ui from "../lib/ui.js";
import { SCOPE } from "./federation.js";

/** @type {Record<string, string>} */
const ACCESS = { private: "Private: on this server only", shared: "Shared", external: "External: read-only here" };

/** Null if it is not there. @param {object} request @returns {Promise<ObjectDescription | null>} */
export const describe = (request) =>
  api.call("Inspection/DescribeObject", { scope: SCOPE, ...request }).catch((error) => {
    if (error.status === 404) return null;
    throw error;
  });

/** @param {NamedValue} named @returns {[string, string]} */
const fact = ({ name, value }) => [name, format.value(JSON.parse(value))];

/** @param {ObjectRow} object */
export const heading = ({ ifc_class, name, global_id }) =>
  h("div", "object", h("small", {}, format.className(ifc_class)), h("h2", {}, format.label({ name, class: ifc_class })), h("code", {}, global_id));

/** @param {PropertySet} set @param {import("../lib/dom.js").Content} aside */
export const propertySet = ({ name, inherited, properties }, aside) =>
  h("details", { className: "set", open: true },
    h("summary", {}, h("span", { className: "clip", title: name }, name || "Unnamed set"), inherited && ui.badge("type"), aside),
    ui.facts(properties.map(fact)));

/** @param {ObjectDescription} description @param {IndexEntry[] | null} entries null if the controller did not answer */
function panel({ object, attributes, associations, property_sets }, entries) {
  const [entry, access] = [entries?.[0], format.word(object.access)];
  /** @type {(names: string[] | undefined) => import("../lib/dom.js").Content} */
  const who = (names) => (entries ? ui.parties(names ?? [], "No one") : "Unknown while the controller is down");
  const own = attributes.filter(({ name }) => name !== "GlobalId" && name !== "Name");
  const properties = [...associations.map(({ name, value }) => ({ name: format.capital(name), value })), ...own];
  return [
    heading(object),
    ui.facts([
      ["Owner", ui.party(object.owner)], ["Access", ACCESS[access]],
      ["Shared with", who(entry?.shared_with)], ["Replicated at", who(entry?.replicas)],
    ]),
    properties.length > 0 && propertySet({ name: "General", owner: "", inherited: false, properties }, null),
    property_sets.map((set) => propertySet(set, ui.party(set.owner))),
  ];
}

export function propertiesPanel() {
  /** @type {string | undefined} */
  let global_id;
  const load = async () => global_id === undefined ? undefined : Promise.all([
    describe({ global_id }),
    api.list("Node/LookUp", "entries", { global_ids: [global_id] }).catch(() => null),
  ]);
  const { element, refresh } = ui.region(load, (found) => {
    if (!found) return ui.empty("Nothing selected", "Click an object in the model or the tree, to see whose it is and who holds it.");
    return found[0] ? panel(found[0], found[1]) : ui.empty("This object is gone", "It was deleted, or is no longer shared with you.");
  });
  return {
    element,
    refresh,
    /** @param {string | undefined} id */
    show(id) {
      global_id = id;
      refresh(true);
    },
  };
}
