// The 3D pane of a page, with its tools, its legend, and what it says while it shows nothing.

import * as api from "../lib/api.js";
import { SELECTED } from "../lib/colours.js";
import { fill, h, turns } from "../lib/dom.js";
import * as format from "../lib/format.js";
import * as ui from "../lib/ui.js";
import { readGlb } from "./glb.js";

/** @typedef {import("../lib/dom.js").Content} Content */
/** @typedef {import("./glb.js").Shapes} Shapes */
/** @typedef {[method: string, request: object]} Source a call that gives an IFC file */
/** @typedef {{colour: string, text: string, count?: number, isOff?: boolean, toggle?: () => void}} LegendEntry */

const KEPT_FILES = 4;

/** @type {Map<string, {digest: string, shapes: Shapes}>} by source, the last used last */
const kept = new Map();

/** Null where the server has no such file. @param {Source} source */
async function shapesOf(source) {
  const key = JSON.stringify(source);
  const known = kept.get(key);
  try {
    const fresh = await api.shapes(...source, known?.digest);
    const entry = fresh ? { digest: fresh.digest, shapes: readGlb(fresh.glb) } : known;
    kept.delete(key);
    if (entry) kept.set(key, entry);
    [...kept.keys()].slice(0, -KEPT_FILES).forEach((old) => kept.delete(old));
    return entry?.shapes ?? null;
  } catch (error) {
    if (error instanceof api.Failure && error.status === 404) return null;
    throw error;
  }
}

/** Rooms would hide what is in them, so they are drawn only when asked for. @param {{class: string}} product */
export const isRoom = (product) => /^Ifc(Space|SpatialZone|ExternalSpatialElement)$/.test(product.class);

/** Faint context. @param {{class: string}} product */
export const ghost = (product) => (isRoom(product) ? "hidden" : "ghost");

export class Stage {
  /** @type {(Shapes | null)[]} */
  files = [];
  /** @type {import("./layer.js").Paint[]} for each file */
  paints = [];
  /** @type {string | undefined} */
  selected;
  /** @type {import("./viewer.js").Viewer | undefined} */
  viewer;
  begin = turns();
  canvas = h("canvas", { role: "img", ariaLabel: "The building in 3D" });
  message = h("div", "message", ui.loading());
  notes = h("div", "notes");
  legend = h("div", { className: "legend", role: "group", ariaLabel: "Legend" });

  /** @param {(id: string | undefined) => void} onPick @param {Content} [toolbar] */
  constructor(onPick, toolbar) {
    const cut = ui.input({ type: "range", min: "0.01", max: "1", step: "0.005", value: "1", ariaLabel: "Cut at a height" });
    cut.oninput = () => this.viewer?.cutAt(cut.valueAsNumber);
    const tools = h("div", "tools", h("label", {}, "Cut", cut), ui.button("Fit", () => this.viewer?.frame(() => true), "quiet small"));
    this.pane = h("div", "pane blank", this.canvas, this.notes, this.legend, tools, this.message);
    this.element = h("div", "stage", toolbar && h("div", "toolbar", toolbar), this.pane);
    /** What to say in place of 3D; null once there is a viewer. */
    this.obstacle = this.start(onPick);
  }

  /** @param {(id: string | undefined) => void} onPick */
  async start(onPick) {
    const library = await import("./viewer.js").catch(() => null);
    if (!library) {
      return ui.empty("The 3D view is not in this build", [
        "In a clone of ifcfed's repository, run ", h("code", {}, "deploy/setup.sh && cargo install --locked --path cli"), ", and restart the server. All else works without it."]);
    }
    try {
      this.viewer = new library.Viewer(this.canvas, onPick);
      return null;
    } catch {
      return ui.empty("This browser cannot draw in 3D", "Turn on WebGL 2, or use another browser. All else works without it.");
    }
  }

  /** Shows a message in place of shapes. @param {Content} content */
  say(content) {
    this.begin();
    this.display([], content);
  }

  /**
   * Shows the shapes of some files. What is there stays until they have come.
   * @param {Source[]} sources @param {Content} ifEmpty @param {import("./layer.js").Paint[]} [paints] for them
   */
  async load(sources, ifEmpty, paints) {
    const isLatest = this.begin();
    const obstacle = await this.obstacle;
    if (!isLatest()) return;
    if (obstacle) return this.display([], obstacle);
    this.pane.ariaBusy = "true";
    if (!this.files.length) fill(this.message, ui.loading("Making the 3D model. A large one takes a while…"));
    try {
      const files = await Promise.all(sources.map(shapesOf));
      if (!isLatest()) return;
      this.paints = paints ?? this.paints;
      if (files.some((file) => file?.products.length)) this.display(files, null);
      else this.display([], ifEmpty);
    } catch (error) {
      if (isLatest()) this.display([], ui.failure(error, () => this.load(sources, ifEmpty, paints)));
    }
  }

  /** @param {(Shapes | null)[]} files @param {Content} message */
  display(files, message) {
    this.files = files;
    this.pane.ariaBusy = null;
    this.pane.classList.toggle("blank", !files.length);
    fill(this.message, message);
    const warnings = files[0]?.products.length ? files[0].warnings : [];
    fill(this.notes, warnings.map((warning) => h("p", {}, format.sentence(warning))));
    this.paint(...this.paints);
  }

  /** @param {...import("./layer.js").Paint} paints for each file */
  paint(...paints) {
    this.paints = paints;
    /** @type {(place: number) => import("./layer.js").Paint} */
    const withSelection = (place) => (product) => {
      const look = paints[place]?.(product) ?? "hidden";
      return product.id === this.selected && (place === 0 || look !== "hidden") ? SELECTED : look;
    };
    this.viewer?.show(this.files.flatMap((shapes, place) => (shapes ? [{ shapes, paint: withSelection(place) }] : [])));
  }

  /** @param {string | undefined} id */
  select(id) {
    this.selected = id;
    this.paint(...this.paints);
  }

  /** @param {LegendEntry[]} entries */
  explain(entries) {
    fill(this.legend, entries.map(({ colour, text, count, isOff, toggle }) => {
      const content = [ui.dot(colour), h("span", "clip", text), count !== undefined && h("span", "muted", format.number(count))];
      if (!toggle) return h("div", {}, content);
      return h("button", { onclick: toggle, ariaPressed: String(!isOff), title: `${isOff ? "Show" : "Hide"} ${text}` }, content);
    }));
  }
}
