// A running demo, a browser, and what the steps do with them.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { createRequire } from "node:module";
import path from "node:path";

const { chromium } = createRequire(new URL("../../console/", import.meta.url))("playwright-core");

/** Only ends a test that would hang. */
const PATIENCE_MS = 120_000;
const QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"];

function findChromium() {
  const folders = process.env.PATH.split(path.delimiter);
  const candidates = ["chromium", "chromium-browser", "google-chrome"].flatMap((name) => folders.map((folder) => path.join(folder, name)));
  return process.env.CHROMIUM ?? candidates.find(fs.existsSync) ?? assert.fail("Chromium is missing: install it, or set CHROMIUM");
}

export class Demo {
  faults = [];

  static async start(binary) {
    const demo = Object.assign(new Demo(), { binary });
    const browser = await chromium.launch({ executablePath: findChromium(), args: [...QUIET, "--enable-unsafe-swiftshader"] });
    // One cookie jar for all consoles, as in a user's browser.
    demo.context = await browser.newContext({ viewport: { width: 1000, height: 560 }, reducedMotion: "reduce" });
    demo.context.setDefaultTimeout(PATIENCE_MS);
    demo.process = spawn(binary, ["demo", "--dir", ".", "--json"], { stdio: ["ignore", "pipe", "inherit"] });
    process.on("exit", () => demo.process.kill());
    let text = "";
    for await (const piece of demo.process.stdout.iterator({ destroyOnReturn: false })) {
      if ((text += piece).endsWith("\n}\n")) break;
    }
    demo.links = JSON.parse(text).consoles;
    return demo;
  }

  /** Follows a server's sign-in link. */
  async open(server) {
    const [page, link] = [await this.context.newPage(), this.links[server]];
    page.on("pageerror", (error) => this.faults.push(error.stack));
    page.on("console", (note) => note.type() === "error" && !note.text().startsWith("Failed to load") && this.faults.push(note.text()));
    page.on("request", (request) => new URL(request.url()).origin !== new URL(link).origin && this.faults.push(request.url()));
    await page.goto(link);
    return page;
  }

  /** Runs a command as a server's administrator. */
  run(server, ...words) {
    return execFileSync(this.binary, [...words, "--profile", `${server}/admin.toml`], { encoding: "utf8", stdio: "pipe" }).trim();
  }

  json(server, ...words) {
    return JSON.parse(this.run(server, ...words, "--json"));
  }

  /** Prints what each page shows. */
  async tell() {
    console.log(this.faults);
    for (const page of this.context.pages()) console.log(`--- ${page.url()}\n${await page.innerText("body")}`);
  }

  async stop() {
    await this.context.browser().close();
    if (this.process.exitCode === null && this.process.kill()) await once(this.process, "exit");
  }
}

/** Waits until something that a selector finds holds all these texts. */
export function see(page, selector, ...texts) {
  return texts.reduce((found, hasText) => found.filter({ hasText }), page.locator(selector)).first().waitFor();
}

export const press = (page, name) => page.getByRole("button", { name, exact: true }).click();
export const type = (page, label, text) => page.getByLabel(label, { exact: true }).fill(text);

/** The page changes a moment after the click, and the one before may have the same controls. */
export async function go(page, tab) {
  await page.locator("nav a", { hasText: tab }).click();
  await see(page, "nav a[aria-current]", tab);
}

/** The text of the file that a button gives. */
export async function download(page, button) {
  const [file] = await Promise.all([page.waitForEvent("download"), press(page, button)]);
  return fs.readFileSync(await file.path(), "utf8");
}

/** Drags a file onto the page's drop zone. */
export async function drop(page, name, text) {
  const dataTransfer = await page.evaluateHandle(([name, text]) => {
    const carried = new DataTransfer();
    carried.items.add(new File([text], name));
    return carried;
  }, [name, text]);
  await page.dispatchEvent(".drop", "drop", { dataTransfer });
}

/** Waits until the 3D pane has a patch of a colour, in any shade; gives the patch's place on the page. */
export async function patchOf(page, colour) {
  const clip = await page.locator("canvas").boundingBox();
  for (const end = Date.now() + PATIENCE_MS; Date.now() < end;) {
    await page.locator(".pane:not(.blank, [aria-busy])").waitFor();
    const found = await page.evaluate(findPatch, [(await page.screenshot({ clip })).toString("base64"), colour]);
    if (found) return [clip.x + found[0], clip.y + found[1]];
  }
  assert.fail(`nothing is drawn in ${colour}`);
}

async function findPatch([png, colour]) {
  const picture = await createImageBitmap(new Blob([Uint8Array.from(atob(png), (byte) => byte.charCodeAt(0))]));
  const { width, height } = picture;
  const surface = new OffscreenCanvas(width, height).getContext("2d", { willReadFrequently: true });
  surface.drawImage(picture, 0, 0);
  const { data } = surface.getImageData(0, 0, width, height);
  const shares = (red, green, blue) => [red / (red + green + blue), green / (red + green + blue)];
  const wanted = shares(...colour.match(/\w\w/g).map((digits) => parseInt(digits, 16)));
  const matches = (x, y) => shares(...data.subarray((y * width + x) * 4, (y * width + x) * 4 + 3)).every((share, at) => Math.abs(share - wanted[at]) < 0.008);
  // The patch is taller than the dots of a legend.
  for (let y = 0; y < height - 12; y += 2) {
    for (let x = 0; x < width; x++) if ([0, 3, 6, 9, 12].every((down) => matches(x, y + down))) return [x + 0.5, y + 6.5];
  }
  return null;
}
