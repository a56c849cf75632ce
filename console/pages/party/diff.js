// What differs between two models, object by object.

import { BAD, CHANGED, GOOD } from "../lib/colours.js";
import { h } from "../lib/dom.js";
import * as format from "../lib/format.js";
import * as ui from "../lib/ui.js";

/** A longer group starts closed, so that the others stay in sight. */
const MOST_OPEN = 30;

/** @param {Diff} diff @returns {{text: string, colour: string, objects: (Named & {changes?: Difference[]})[]}[]} */
export const groupsOf = (diff) => [
  { text: "Added", colour: GOOD, objects: diff.added },
  { text: "Changed", colour: CHANGED, objects: diff.changed },
  { text: "Removed", colour: BAD, objects: diff.removed },
];

/** @param {Difference} difference */
function change({ kind, name, old, new: fresh }) {
  const hasValues = old !== null || fresh !== null;
  return h("p", "change", name ?? format.capital(kind.replace("_", " ")),
    hasValues && [": ", h("del", {}, format.value(old)), " → ", h("ins", {}, format.value(fresh))]);
}

/** @param {Diff} diff @param {(id: string) => void} [onChoose] */
export function diffList(diff, onChoose) {
  const groups = groupsOf(diff).filter(({ objects }) => objects.length);
  const renewed = diff.matched.length > 0 && h("p", "notice", `${format.count(diff.matched.length, "object")} with a new GlobalId, paired with the old.`);
  if (!groups.length) return [renewed, ui.empty("No differences", "Both mean the same, however their files were written.")];
  return [renewed, ...groups.map(({ text, colour, objects }) =>
    h("details", { className: "set", open: objects.length <= MOST_OPEN || groups.length === 1 },
      h("summary", {}, h("span", "party", ui.dot(colour), text), h("small", {}, format.number(objects.length))),
      h("div", "rows", ui.paged(objects.toSorted((a, b) => format.byText(format.label(a), format.label(b))), (object) =>
        h(onChoose ? "button" : "div", { className: "entry", onclick: () => onChoose?.(object.global_id) },
          h("span", "row", h("span", "clip grow", format.label(object)), h("small", {}, format.className(object.class))),
          object.changes?.map(change))))))];
}
