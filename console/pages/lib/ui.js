// The parts that pages are made of.

import { Failure } from "./api.js";
import { ofParty } from "./colours.js";
import { fill, h, turns } from "./dom.js";
import * as format from "./format.js";

/** @typedef {import("./dom.js").Content} Content */

const ROWS_AT_ONCE = 100;

/** @param {string} colour */
export function dot(colour) {
  const element = h("span", "dot");
  element.style.background = colour;
  return element;
}

/** @param {string} name */
export const party = (name) => h("span", { className: "party", title: name }, dot(ofParty(name)), h("span", "clip", name));

/** @param {string[]} names @param {string} otherwise */
export function parties(names, otherwise) {
  const all = h("span", "wrap", names.map(party));
  if (names.length > 3) return h("details", {}, h("summary", {}, `${names.length} parties`), all);
  return names.length ? all : otherwise;
}

/** @param {string} text @param {"good" | "bad" | "warn" | "plain"} [tone] */
export const badge = (text, tone = "plain") => h("span", `badge ${tone}`, text);

/** @param {string} title @param {Content} advice what to do next @param {...Content} more */
export const empty = (title, advice, ...more) => h("div", "empty", h("strong", {}, title), h("p", {}, advice), ...more);

/** @param {string} [text] */
export const loading = (text = "Loading…") => h("div", { className: "loading", role: "status" }, h("span", "spinner"), text);

/** @param {unknown} error @param {() => unknown} [retry] */
export function failure(error, retry) {
  if (!(error instanceof Failure)) console.error(error);
  const hint = error instanceof Failure && error.hint;
  return h("div", { className: "failure", role: "alert" },
    h("strong", {}, format.sentence(error instanceof Error ? error.message : String(error))),
    hint && h("p", {}, format.sentence(hint)),
    retry && button("Try again", retry, "small"));
}

const toasts = h("div", { className: "toasts", ariaLive: "polite" });

/** A passing note. @param {Content} content @param {Warning[]} [warnings] */
export function toast(content, warnings = []) {
  const note = h("div", { className: "toast", onclick: () => note.remove() },
    content, warnings.map((warning) => h("p", {}, format.sentence(warning.message))));
  document.body.append(toasts);
  toasts.append(note);
  setTimeout(() => note.remove(), typeof content === "string" && !warnings.length ? 4000 : 12_000);
}

/**
 * A button that is busy while its action runs, and shows the action's error.
 * @param {string} text @param {() => unknown} action @param {string} [className]
 */
export function button(text, action, className = "") {
  const element = h("button", { type: "button", className }, text);
  element.onclick = async () => {
    if (element.ariaBusy) return;
    element.ariaBusy = "true";
    try {
      await action();
    } catch (error) {
      toast(failure(error));
    }
    element.ariaBusy = null;
  };
  return element;
}

/**
 * A form that shows its action's error above its buttons.
 * @param {Content} fields @param {string} verb @param {() => unknown} action @param {() => unknown} [cancel]
 */
export function form(fields, verb, action, cancel) {
  const [problem, submit] = [h("div"), h("button", "primary", verb)];
  const element = h("form", "stack", fields, problem, h("div", "actions", submit, cancel && button("Cancel", cancel)));
  element.onsubmit = async (event) => {
    event.preventDefault();
    if (submit.ariaBusy) return;
    submit.ariaBusy = "true";
    fill(problem);
    try {
      await action();
    } catch (error) {
      fill(problem, failure(error));
    }
    submit.ariaBusy = null;
  };
  return element;
}

/**
 * Asks before a step that matters, and stays open if the step fails.
 * @param {string} title @param {Content} content @param {string} verb @param {() => unknown} action
 */
export function dialog(title, content, verb, action) {
  const element = h("dialog", { ariaLabel: title, onclose: () => element.remove() });
  const act = async () => {
    await action();
    element.close();
  };
  fill(element, h("h2", {}, title), form(content, verb, act, () => element.close()));
  document.body.append(element);
  element.showModal();
}

/** @param {Partial<HTMLInputElement>} properties */
export const input = (properties) => h("input", { autocomplete: "off", spellcheck: false, ...properties });

/** @param {string} text @param {HTMLElement} control @param {string} [help] */
export function field(text, control, help) {
  control.ariaLabel = text;
  return h("label", "field", h("span", {}, text), control, help && h("small", {}, help));
}

/**
 * Offers other options, and keeps the choice if it is among them.
 * @param {HTMLSelectElement} select @param {[value: string, text: string][]} options
 */
export function offer(select, options) {
  if (select.length === options.length && options.every(([value], place) => select.options[place].value === value)) return;
  const chosen = select.value;
  fill(select, options.map(([value, text]) => h("option", { value, selected: value === chosen }, text)));
}

/** A box to tick for each party. @param {string} title @param {string[]} names @param {string[]} chosen @param {string} help */
export function partyChoice(title, names, chosen, help) {
  const boxes = [...new Set([...names, ...chosen])].map((value) => input({ type: "checkbox", value, checked: chosen.includes(value) }));
  return {
    element: h("div", { className: "field", role: "group", ariaLabel: title },
      h("span", {}, title), h("div", "wrap", boxes.map((box) => h("label", "tick", box, party(box.value)))), h("small", {}, help)),
    chosen: () => boxes.filter((box) => box.checked).map((box) => box.value),
  };
}

/** A place to drop a file, or to click and choose one. @param {string} title @param {string} help @param {(file: File) => unknown} take */
export function dropZone(title, help, take) {
  const chooser = input({ type: "file", className: "unseen", ariaLabel: title });
  const zone = h("label", "drop", chooser, h("strong", {}, title), h("small", {}, help));
  chooser.onchange = () => {
    if (chooser.files?.length) take(chooser.files[0]);
    chooser.value = "";
  };
  zone.ondragover = () => zone.classList.add("over");
  zone.ondragleave = () => zone.classList.remove("over");
  zone.ondrop = ({ dataTransfer }) => {
    zone.classList.remove("over");
    if (dataTransfer?.files.length === 1) take(dataTransfer.files[0]);
    else toast("Drop one file at a time.");
  };
  return zone;
}

/** @param {string} title @param {Content} aside beside the title @param {...Content} content */
export const section = (title, aside, ...content) => h("section", { ariaLabel: title }, h("header", {}, h("h2", {}, title), aside), ...content);

/** @param {Content[]} heads @param {Content[][]} rows */
export const table = (heads, rows) => h("div", "table", h("table", {},
  h("thead", {}, h("tr", {}, heads.map((head) => h("th", {}, head)))),
  h("tbody", {}, rows.map((cells) => h("tr", {}, cells.map((cell) => h("td", {}, cell)))))));

/** @param {[name: string, value: Content][]} pairs */
export const facts = (pairs) => h("dl", "facts", pairs.map(([name, value]) => [h("dt", {}, name), h("dd", {}, value)]));

/**
 * A long list, of which only the start is built.
 * @template T @param {T[]} all @param {(item: T) => HTMLElement} row @returns {HTMLElement[]}
 */
export function paged(all, row) {
  const rest = all.slice(ROWS_AT_ONCE);
  const more = button(`Show more (${format.number(rest.length)} left)`, () => more.replaceWith(...paged(rest, row)), "link more");
  return [...all.slice(0, ROWS_AT_ONCE).map(row), ...(rest.length ? [more] : [])];
}

/**
 * A part of a page that shows what it loads, and is rebuilt only if that has changed.
 * @template T @param {() => Promise<T>} load @param {(loaded: T) => Content} render
 */
export function region(load, render) {
  const [element, begin] = [h("div", "stack", loading()), turns()];
  let shown = "";
  /** @param {boolean} [anew] whether what it shows is out of place already */
  async function refresh(anew = false) {
    const isLatest = begin();
    if (anew) {
      shown = "";
      fill(element, loading());
    }
    try {
      const loaded = await load();
      const text = JSON.stringify([loaded]);
      if (!isLatest() || text === shown) return;
      fill(element, render(loaded));
      shown = text;
    } catch (error) {
      if (!isLatest()) return;
      shown = "";
      fill(element, failure(error, refresh));
    }
  }
  return { element, refresh };
}
