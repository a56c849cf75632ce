// Values as people read them.

/** @param {number} value */
export const number = (value) => value.toLocaleString("en");

/** @param {number} amount @param {string} noun */
export const count = (amount, noun) => `${number(amount)} ${noun}${amount === 1 ? "" : "s"}`;

/** @param {string} text */
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** A server's message, which has neither capital nor full stop. @param {string} text */
export const sentence = (text) => (/^[a-z]+ /.test(text) ? capital(text) : text) + (/[.?!]$/.test(text) ? "" : ".");

/** `ACCESS_SHARED` gives `shared`. @param {string} item */
export const word = (item) => item.slice(item.lastIndexOf("_") + 1).toLowerCase();

/** `IfcWallStandardCase` gives `Wall standard case`. @param {string} name */
export const className = (name) => capital(name.replace(/^Ifc/, "").replace(/([a-z])([A-Z])/g, "$1 $2").toLowerCase());

/** @param {{name?: string | null, class: string}} object */
export const label = (object) => object.name || className(object.class);

/** @param {number} milliseconds since 1970 */
export const time = (milliseconds) =>
  new Date(milliseconds).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });

/** @param {number} milliseconds since 1970 */
export const day = (milliseconds) => new Date(milliseconds).toLocaleDateString("en-GB", { dateStyle: "medium" });

/** A property's value. @param {unknown} given @returns {string} */
export function value(given) {
  if (given === null || given === undefined || given === "") return "–";
  if (typeof given === "boolean") return given ? "Yes" : "No";
  if (typeof given === "number") return given.toLocaleString("en", { maximumSignificantDigits: 10, useGrouping: false });
  if (Array.isArray(given)) return given.map(value).join(", ");
  if (typeof given !== "object") return String(given);
  const parts = Object.entries(given).filter(([, part]) => part !== null);
  return parts.map(([name, part]) => `${name}: ${value(part)}`).join("; ");
}

/** Orders "Level 2" before "Level 10". */
export const byText = new Intl.Collator("en", { numeric: true }).compare;

/** The items of a text with commas. @param {string} text */
export const items = (text) => text.split(",").map((item) => item.trim()).filter(Boolean);

/** Rows as CSV, in which a spreadsheet finds no formula. @param {string[][]} rows */
export function csv(rows) {
  const cell = (/** @type {string} */ text) => `"${/^\s*[=+\-@]|^[\t\r]/.test(text) ? "'" : ""}${text.replaceAll('"', '""')}"`;
  return `\ufeff${rows.map((row) => `${row.map(cell).join(",")}\r\n`).join("")}`;
}
