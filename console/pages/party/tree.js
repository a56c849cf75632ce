// The spatial tree. Below each place its elements are grouped by class; a branch is built when it opens.

import { ofParty } from "../lib/colours.js";
import { fill, h } from "../lib/dom.js";
import * as format from "../lib/format.js";
import * as ui from "../lib/ui.js";

/** @typedef {import("./federation.js").Item} Item */
/** @typedef {{key: string, text: string, item?: Item, branches: Branch[], parent?: Branch, size: number}} Branch */

const PLACES = /^Ifc(Project|Site|Building|BuildingStorey|Facility|(Facility|Bridge|Road|Railway|Marine)Part(Common)?|Bridge|Road|Railway|MarineFacility)$/;
const TYPES = /(Type|Style)$/;

/** A branch and those above it; parents that form a circle end it. @param {Branch | undefined} branch */
function lineOf(branch) {
  /** @type {Set<Branch>} */
  const line = new Set();
  for (let at = branch; at && !line.has(at); at = at.parent) line.add(at);
  return [...line];
}

/** @param {Map<string, Item>} items */
function grow(items) {
  /** @type {Map<string, Branch>} */
  const all = new Map();
  /** @type {(key: string, text: string, item?: Item) => Branch} */
  const branchFor = (key, text, item) => {
    const branch = all.get(key) ?? { key, text, item, branches: [], size: 0 };
    all.set(key, branch);
    return branch;
  };
  /** @type {(child: Branch, parent: Branch) => Branch} */
  const attach = (child, parent) => {
    if (!child.parent) parent.branches.push(child);
    child.parent = parent;
    return child;
  };
  const root = branchFor(" root", "");
  for (const item of items.values()) {
    if (item.class === "IfcOpeningElement") continue;
    let holder = items.get(item.parent ?? "");
    if (holder?.class === "IfcOpeningElement") holder = items.get(holder.parent ?? "");
    let parent = holder ? branchFor(holder.id, format.label(holder), holder) : root;
    if (!PLACES.test(item.class) && (!holder || PLACES.test(holder.class))) {
      const group = TYPES.test(item.class) ? "Types" : "Not in a place";
      if (!holder) parent = attach(branchFor(` ${group}`, group), root);
      parent = attach(branchFor(`${parent.key} ${item.class}`, format.className(item.class)), parent);
    }
    attach(branchFor(item.id, format.label(item), item), parent);
  }
  for (const branch of all.values()) {
    branch.branches.sort((a, b) =>
      Number(!a.item) - Number(!b.item) || (b.item?.elevation ?? 0) - (a.item?.elevation ?? 0) || format.byText(a.text, b.text));
    if (branch.item) lineOf(branch.parent).forEach((above) => above.size++);
  }
  return { root, all };
}

/** Parties bring storeys of their own, often under one name. @param {Branch} branch */
const hasOtherOwner = ({ item, parent }) => !!parent?.item && parent.item.owner !== item?.owner;

/** The GlobalIds in and below a branch. @param {Branch} branch */
function idsIn(branch) {
  const found = new Set([branch]);
  for (const { branches } of found) branches.forEach((below) => found.add(below));
  return new Set([...found].flatMap(({ item }) => item?.id ?? []));
}

/** @param {(id: string | undefined, within: Set<string> | undefined) => void} onChoose `within` is set for a branch with more in it */
export function spatialTree(onChoose) {
  const element = h("div", "tree", ui.loading());
  /** @type {Map<string, boolean>} what the user has opened or closed */
  const opened = new Map();
  let [{ root, all }, chosen] = [grow(new Map()), ""];

  /** @param {Branch} branch @returns {HTMLElement} */
  function build(branch) {
    const { key, text, item, branches, size } = branch;
    const isOpen = opened.get(key) ?? (!!item && /^Ifc(Project|Site|Building)$/.test(item.class));
    const toggle = () => {
      opened.set(key, !isOpen);
      const next = build(branch);
      node.replaceWith(next);
      next.querySelector("button")?.focus();
    };
    const choose = () => {
      chosen = key === chosen ? "" : key;
      for (const row of element.querySelectorAll(".chosen")) row.classList.remove("chosen");
      node.firstElementChild?.classList.toggle("chosen", !!chosen);
      onChoose(chosen ? item?.id : undefined, chosen && size ? idsIn(branch) : undefined);
    };
    const node = h("div", {},
      h("div", key === chosen ? "branch chosen" : "branch",
        size ? h("button", { className: "twist", ariaExpanded: String(isOpen), ariaLabel: `Open ${text}`, onclick: toggle }) : h("span", "twist"),
        h("button", { className: "name", title: item ? `${text}\n${item.class}, owned by ${item.owner}` : text, onclick: choose },
          item && (!PLACES.test(item.class) || hasOtherOwner(branch)) && ui.dot(ofParty(item.owner)), h("span", "clip", text), size > 0 && h("small", {}, format.number(size)))),
      isOpen && h("div", "below", ui.paged(branches, build)));
    return node;
  }

  const render = () => fill(element, root.size ? ui.paged(root.branches, build) : ui.empty("No objects yet", "Sites, storeys and elements will be listed here."));
  return {
    element,
    /** @param {Map<string, Item>} items */
    show(items) {
      ({ root, all } = grow(items));
      render();
    },
    /** Opens the way to an object that was chosen elsewhere. @param {string | undefined} id */
    reveal(id) {
      chosen = id ?? "";
      for (const { key } of lineOf(all.get(chosen)?.parent)) opened.set(key, true);
      render();
      element.querySelector(".chosen")?.scrollIntoView({ block: "nearest" });
    },
  };
}
