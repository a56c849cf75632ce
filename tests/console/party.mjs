// The steps in the parties' consoles. Each builds on those before it.

import assert from "node:assert/strict";
import fs from "node:fs";

import { ACCESS, BAD, CHANGED, SELECTED, nth } from "../../console/pages/lib/colours.js";
import { download, drop, go, patchOf, press, see, type } from "./demo.mjs";

const MARKUP = "=1+1<img src=x onerror=alert(1)>";
const WALL = "South wall, ground floor";
const IDS = `<ids xmlns="http://standards.buildingsmart.org/IDS"><info><title>Fire safety</title></info><specifications>
  <specification name="Walls resist fire" ifcVersion="IFC4"><applicability><entity><name><simpleValue>IFCWALL</simpleValue></name></entity></applicability>
  <requirements><property><propertySet><simpleValue>Pset_WallCommon</simpleValue></propertySet><baseName><simpleValue>FireRating</simpleValue></baseName>
  <value><simpleValue>EI 30</simpleValue></value></property></requirements></specification></specifications></ids>`;

export async function building({ contractor: page }) {
  await see(page, ".legend", "architect29", "engineer22");
  assert.equal(new URL(page.url()).hash, "", "the link's code leaves the address bar");

  await type(page, "Selector", "IfcWal");
  await see(page, ".status .problem", "IfcWall");
  await type(page, "Selector", `IfcWall, Name="${WALL}"`);
  await see(page, ".status", "1 object");
  await page.mouse.click(...(await patchOf(page, nth(0))));
  await see(page, ".object", WALL);
  await see(page, ".tree .chosen", WALL);
  await see(page, ".set", "Pset_WallCommon", "architect", "REI 90");
  await see(page, ".set", "Site_Installation", "contractor", "Masons");
  await see(page, ".facts", /Owner\s*architect/, /Replicated at\s*contractor\s*engineer/);
  assert.doesNotMatch(await page.innerText("main"), /Cost_/);
  await patchOf(page, SELECTED);

  assert.equal((await download(page, "Download IFC")).match(/=IFCWALL\(/g).length, 1);
  assert.match(await download(page, "CSV"), /"IfcWall","South wall, ground floor","architect","external","","Ground floor","Brick"\r\n$/);
  await type(page, "Selector", "");
  await press(page, "Material");
  await see(page, ".legend", "Brick8", "Steel18");
  await press(page, "Access");
  await patchOf(page, ACCESS.external);
  await press(page, "Owner");
}

export async function sharing({ demo, architect: page, contractor }) {
  await go(page, "Sharing");
  await see(page, ".status", "contractor gets 54 objects");
  await see(page, ".card code", /^all$/);
  await press(page, "Edit");
  await type(page, "Share", `IfcWall, Name="${WALL}"`);
  await type(page, "Keep back", "Cost_*, Pset_WallCommon.FireRating");
  await see(page, ".status", "contractor would get 4 objects");
  await page.mouse.click(...(await patchOf(page, "#b86b52")));
  await see(page, ".set", "kept back", "FireRating");
  await see(page, ".set", "kept back", "Price");
  await see(page, ".set", "shared", "IsExternal");
  assert.doesNotMatch(await download(page, "Download IFC"), /REI 90|North wall/);
  assert.equal(demo.json("contractor", "query", "IfcWall").length, 10, "a preview shares nothing");

  await type(page, "Share", "IfcWall, IfcSlab");
  await type(page, "Keep back", "Cost_*");
  await press(page, "Save rule");
  await see(page, ".card", "IfcWall, IfcSlab", "All parties");
  await see(contractor, ".legend", "architect13");

  await go(page, "Subscriptions");
  await press(page, "New subscription");
  await type(page, "Name", "beams");
  await type(page, "Keep", "IfcBeem");
  await press(page, "Subscribe");
  await see(page, "dialog .failure", "IfcBeam");
  await type(page, "Keep", "IfcBeam");
  await press(page, "Subscribe");
  await see(page, "tr", "engineer", "Online", "18", "Up to date");
}

export async function models({ demo, architect: page, contractor }) {
  const first = fs.readFileSync("architecture.ifc", "utf8");
  await go(page, "Models");
  await drop(page, "architecture.ifc", first.slice(0, 5000));
  await press(page, "Check in");
  await see(page, "form .failure", "architecture.ifc");
  await press(page, "Cancel");

  const roof = /^(#\d+)=IFCSLAB\(.*'Roof slab'.*\n/m.exec(first);
  await drop(page, "architecture.ifc", first.replace(roof[0], "").replaceAll(`,${roof[1]})`, ")").replace(`'${WALL}'`, `'${MARKUP}'`));
  await type(page, "Message", MARKUP);
  await press(page, "Check in");
  await see(page, ".notice", "Revision 2 of architecture", "0 added, 1 changed, 1 removed");
  await see(page, ".entry.chosen", MARKUP);
  await see(page, ".set", "Changed", `${WALL} → ${MARKUP}`);
  await see(page, ".set", "Removed", "Roof slab");
  await patchOf(page, CHANGED);
  await patchOf(page, BAD);
  await page.getByTitle("Hide Removed").click();
  await page.getByTitle("Show Removed").waitFor();
  assert.equal(demo.json("architect", "query", "IfcSlab").length, 2);

  await see(contractor, ".object", MARKUP);
  await see(contractor, ".tree", MARKUP);
  assert.ok((await download(contractor, "CSV")).includes(`"'${MARKUP}"`), "a spreadsheet finds no formula");
  for (const shown of [page, contractor]) assert.equal(await shown.locator("main img").count(), 0);
}

export async function checks({ architect: page }) {
  await go(page, "Checks");
  await drop(page, "fire.ids", IDS);
  await see(page, ".notice", "Fire safety: failed");
  await see(page, ".set", "Walls resist fire", "8 of 10 failed", "REI 90");
  await patchOf(page, BAD);
}

export async function requests({ demo, architect: page }) {
  const walls = (name) => demo.json("architect", "query", `IfcWall, Name="${name}"`).length;
  const propose = (name, message) => {
    demo.run("engineer", "checkout", "--model", "structure", "--view", 'IfcWall, Name="East wall, first floor"', "-o", "part.ifc");
    fs.writeFileSync("part.ifc", fs.readFileSync("part.ifc", "utf8").replace("'East wall, first floor'", `'${name}'`));
    demo.run("engineer", "integrate", "part.ifc", "--model", "structure", "--propose", "-m", message);
  };
  await go(page, "Requests");
  await see(page, ".empty", "No proposals");
  propose("Thin wall", "Save bricks");
  await see(page, "nav .waiting", "1");
  await press(page, "Reject");
  await type(page, "Reply", "It bears the roof");
  await press(page, "Reject proposal");
  await see(page, "tr", "Save bricks", "Rejected", "It bears the roof");
  propose("Shear wall", "It braces the canopy");
  await press(page, "Review");
  await see(page, "dialog", "East wall, first floor → Shear wall");
  await press(page, "Accept proposal");
  await see(page, "tr", "It braces the canopy", "Accepted");
  assert.deepEqual([walls("Thin wall"), walls("Shear wall")], [0, 1]);

  demo.run("engineer", "transfer", "offer", "--view", "IfcBeam", "--to", "architect");
  await press(page, "Decline");
  await press(page, "Decline offer");
  await see(page, "tr", "Declined");
  demo.run("engineer", "transfer", "offer", "--view", "IfcFooting", "--to", "architect");
  await press(page, "Accept");
  await press(page, "Accept offer");
  await see(page, "tr", "Committed");
  assert.deepEqual(demo.json("architect", "query", "IfcFooting").map((row) => row.owner), Array(4).fill("architect"));

  demo.run("architect", "checkout", "--model", "architecture", "--view", "IfcDoor", "--lock", "-o", "doors.ifc");
  await see(page, "tr", "architecture", "IfcDoor");
  await press(page, "Release");
  await press(page, "Release lock");
  await see(page, ".empty", "Nothing is locked");
}

export async function signingIn({ demo, architect: page, contractor }) {
  demo.run("architect", "user", "add", "client", "--role", "reader", "-o", "client.toml");
  await press(page, "Sign out");
  await see(page, "h1", "Sign in");
  // From here on, as a build without three.js would answer.
  await page.route("**/vendor/three.js", (route) => route.fulfill({ status: 404 }));
  await page.goto(demo.links.architect);
  await see(page, ".failure", "This link has been used");
  await type(page, "Or paste a token or profile", "wrong");
  await press(page, "Sign in");
  await see(page, "form .failure", "The token is unknown");
  await type(page, "Or paste a token or profile", fs.readFileSync("client.toml", "utf8"));
  await press(page, "Sign in");
  await see(page, "header", "client (reader)");
  await see(page, ".pane", "deploy/setup.sh");
  await page.locator(".tree .name", { hasText: "First floor" }).click();
  await see(page, ".object", "Building storey", "First floor");
  await go(page, "Models");
  await see(page, ".entry", "Demo");
  assert.equal(await page.locator(".drop").count(), 0, "a reader is offered no check-in");

  demo.run("architect", "user", "remove", "client");
  await see(page, ".failure", "Your session has ended");
  await page.setInputFiles("input[type=file]", "architect/admin.toml");
  await see(page, ".drop", "Drop an IFC file");
  demo.process.kill();
  await see(contractor, ".banner", "The server does not answer");
}
