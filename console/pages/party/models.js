// The party's own models: checking in, their history, and two revisions compared in 3D.

import * as api from "../lib/api.js";
import { fill, h, save } from "../lib/dom.js";
import * as format from "../lib/format.js";
import * as ui from "../lib/ui.js";
import { Stage, ghost, isRoom } from "../scene/stage.js";
import { checkInBox } from "./check-in.js";
import { diffList, groupsOf } from "./diff.js";

const MOST_REVISIONS = 500;

/** @param {import("./console.js").Seat} seat @returns {Page} */
export function modelsPage(seat) {
  /** @type {Revision[]} */
  let latest = [];
  /** @type {LogEntry[]} */
  let log = [];
  /** The revision that the user has chosen; 0 follows the latest. */
  let pinned = 0;
  let compared = "";
  /** @type {Set<string>} kinds of change that are turned off in the legend */
  const hidden = new Set();
  const model = h("select", { ariaLabel: "Model to show", onchange: () => open(0) });
  const base = h("select", { ariaLabel: "Compare with", onchange: () => compare() });
  const title = h("strong", "clip");
  const shown = () => pinned || (log[0]?.revision.number ?? 0);
  const at = (/** @type {number | string} */ revision) => ({ model: model.value, revision: String(revision) });
  const download = async () => save(`${model.value}-${shown()}.ifc`, await api.file("Models/Export", { target: at(shown()) }));
  const comparison = h("label", "tick", "compared with", base);
  const toolbar = h("div", { className: "actions", hidden: true }, title, comparison, h("span", "grow"), ui.button("Download IFC", download));
  const stage = new Stage((id) => stage.select(id), toolbar);

  const history = ui.region(async () => {
    latest = await api.list("Models/ListModels", "models");
    ui.offer(model, latest.map((revision) => [revision.model, revision.model]));
    model.hidden = !latest.length;
    log = latest.length ? await api.list("History/Log", "entries", { model: model.value, limit: MOST_REVISIONS }) : [];
    return { entries: log, chosen: shown() };
  }, ({ entries, chosen }) => entries.length
    ? h("div", "rows", ui.paged(entries, (entry) => revisionRow(entry, entry.revision.number === chosen)))
    : ui.empty("No models yet", "Each check-in becomes a numbered revision here."));

  /** @param {LogEntry} entry @param {boolean} isChosen */
  function revisionRow({ revision, tags }, isChosen) {
    const { number, message, author, time_ms, added, changed, removed, draft } = revision;
    const publish = () => ui.dialog(`Publish revision ${number}?`, h("p", {}, "The share rules then hand it to other parties."), "Publish", async () => {
      await api.call("History/Publish", { target: at(number) });
      await history.refresh();
    });
    /** @type {[number, string, "good" | "warn" | "bad"][]} */
    const counts = [[added, "added", "good"], [changed, "changed", "warn"], [removed, "removed", "bad"]];
    return h("div", {},
      h("button", { className: isChosen ? "entry chosen" : "entry", onclick: () => open(number) },
        h("span", "row", h("span", "number", number), h("strong", "grow", message || "No message"), draft && ui.badge("draft", "warn")),
        h("small", {}, `${author} · ${format.time(time_ms)}`),
        h("span", "wrap", tags.map((tag) => ui.badge(tag)), counts.map(([count, what, tone]) => count > 0 && ui.badge(`${format.number(count)} ${what}`, tone)))),
      draft && seat.isEditor && number === log[0].revision.number && ui.button("Publish this draft", publish, "link more"));
  }

  const changes = ui.region(async () => {
    if (!log.length) return null;
    const [after, before] = [at(shown()), base.value ? at(base.value) : null];
    const key = compared;
    /** @type {Diff | null} */
    const diff = before && (await api.report("Editing/Diff", { before, after }));
    if (key === compared) draw(after, before, diff);
    return { diff, revision: log.find((entry) => entry.revision.number === shown())?.revision };
  }, (found) => {
    if (found?.diff) return diffList(found.diff, (id) => stage.select(id));
    if (!found?.revision) return ui.empty("No changes to show", "Check in a model twice, and see here what differs.");
    const { number, schema, objects, author, time_ms } = found.revision;
    return ui.section(`Revision ${number}`, null,
      ui.facts([["Schema", schema], ["Objects", format.number(objects)], ["Author", author], ["Checked in", format.time(time_ms)]]),
      h("p", "muted", log.length > 1 ? "Choose a revision to compare it with." : "After the next check-in, what has changed is listed here and coloured in 3D."));
  });

  /** @param {object} after @param {object | null} before @param {Diff | null} diff */
  function draw(after, before, diff) {
    const nothing = ui.empty("This revision has no shapes", "It may hold only schedules, types or properties.");
    const groups = diff ? groupsOf(diff) : [];
    stage.explain(groups.map(({ text, colour, objects }) => ({
      text, colour, count: objects.length, isOff: hidden.has(text),
      toggle() {
        if (!hidden.delete(text)) hidden.add(text);
        draw(after, before, diff);
      },
    })));
    const colourOf = new Map(groups.flatMap(({ text, colour, objects }) => objects.map(({ global_id }) => [global_id, hidden.has(text) ? "hidden" : colour])));
    const removed = new Set(diff?.removed.map((object) => object.global_id));
    const targets = removed.size ? [after, before] : [after];
    stage.load(targets.map((target) => ["Models/Export", { target }]), nothing, [
      (product) => (isRoom(product) ? "hidden" : diff ? colourOf.get(product.id) ?? ghost(product) : "own"),
      (product) => (!isRoom(product) && removed.has(product.id) && colourOf.get(product.id)) || "hidden",
    ]);
  }

  function compare() {
    compared = JSON.stringify([model.value, shown(), base.value]);
    stage.select(undefined);
    return changes.refresh(true);
  }

  async function reload() {
    await history.refresh();
    [toolbar.hidden, comparison.hidden] = [!log.length, log.length < 2];
    if (!log.length) stage.say(ui.empty("No models yet", seat.isEditor ? "Drop an IFC file on the left. It stays private until a rule shares it." : "An editor can check one in."));
    const text = `${model.value}, revision ${shown()}`;
    const isOther = title.textContent !== text;
    const others = log.map((entry) => String(entry.revision.number)).filter((number) => Number(number) !== shown());
    ui.offer(base, [["", "nothing"], ...others.map((number) => /** @type {[string, string]} */ ([number, `revision ${number}`]))]);
    if (!isOther) return;
    fill(title, text);
    base.value = others.find((number) => Number(number) < shown()) ?? "";
    await compare();
  }

  /** @param {number} revision */
  function open(revision) {
    pinned = revision === log[0]?.revision.number ? 0 : revision;
    return reload();
  }

  const checkIn = seat.isEditor && checkInBox(() => latest, async (done) => {
    await history.refresh();
    model.value = done.model;
    await open(0);
  });
  return {
    element: h("div", "workspace three",
      h("aside", "side", checkIn, ui.section("History", model, history.element)),
      stage.element,
      h("aside", { className: "side", ariaLabel: "Changes" }, changes.element)),
    reload,
  };
}
