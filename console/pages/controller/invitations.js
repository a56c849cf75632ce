// Inviting parties.

import * as api from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import * as format from "../lib/format.js";
import * as ui from "../lib/ui.js";

const DAY_MS = 86_400_000;

/** @returns {Page} */
export function invitationsPage() {
  const [name, validity, made] = [ui.input({ required: true, placeholder: "contractor" }), h("select"), h("div")];
  ui.offer(validity, [["7", "7 days"], ["1", "1 day"], ["30", "30 days"]]);
  const open = ui.region(() => api.list("Controller/ListInvitations", "invitations"), (all) => all.length
    ? ui.table(["Party", "Expires"], all.map(({ party, expires_ms }) => [party, format.time(expires_ms)]))
    : ui.empty("No open invitations", "An invitation is listed here until it is used or expires."));

  async function invite() {
    const party = name.value.trim();
    const { token } = await api.call("Controller/Invite", { party, valid_ms: Number(validity.value) * DAY_MS });
    const command = `ifcfed party serve --dir ${party} --join ${token}`;
    fill(made, h("div", "card",
      h("header", {}, h("h3", {}, `Send this to ${party}`),
        ui.button("Copy", () => navigator.clipboard.writeText(command).then(() => ui.toast("Copied.")), "small")),
      h("pre", {}, command),
      h("p", "muted", "It works once, for whoever has it, and is not shown again.")));
    name.value = "";
    await open.refresh();
  }

  const fields = h("div", "pair", ui.field("Party", name, "Letters, digits, - and _."), ui.field("Valid for", validity));
  return {
    element: h("div", "sheet",
      ui.section("Invite a party", null, h("div", "card", ui.form(fields, "Create invitation", invite)), made),
      ui.section("Open invitations", null, open.element)),
    poll: open.refresh,
  };
}
