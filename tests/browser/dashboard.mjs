// Drives the dashboard of a real gateway in headless Chromium.
//
//   node tests/browser/dashboard.mjs PATH_TO_ERRGATE_BINARY
//
// Chromium is $CHROMIUM, or is found on PATH.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import http from "node:http";
import net from "node:net";
import { tmpdir } from "node:os";
import path from "node:path";
import { createInterface } from "node:readline";
import { chromium } from "playwright-core";

const TOKEN = "a-token-for-this-test";
const PATIENCE_MS = 30_000;
const MARKUP = `<script>window.ran = true</script><img src=x onerror="window.ran = true">`;
const TRACE = `LookupError: no such table: invoices\n  File "/srv/shop/billing.py", line 17, in find_invoice`;

/** What the backend answers, by the second segment of the path. */
const ANSWERS = {
  crash: () => [500, "text/plain", TRACE],
  markup: () => [500, "application/json", JSON.stringify({ message: MARKUP })],
  missing: () => [404, "application/json", JSON.stringify({ detail: "There is no such order." })],
  storm: () => [503, "text/plain", "PoolError: too many clients"],
  distinct: (word) => [500, "text/plain", `KeyError: ${word}`],
};

const binary = process.argv[2];
if (!binary) {
  console.error("Usage: node tests/browser/dashboard.mjs PATH_TO_ERRGATE_BINARY");
  process.exit(2);
}

function findChromium() {
  const names = ["chromium", "chromium-browser", "google-chrome"];
  const places = (process.env.PATH ?? "").split(path.delimiter);
  const found = process.env.CHROMIUM || places.flatMap((dir) => names.map((it) => path.join(dir, it))).find(existsSync);
  assert(found, "Chromium is not on PATH. Install it, or set CHROMIUM.");
  return found;
}

async function listen(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server.unref().address().port;
}

const backendPort = await listen(
  http.createServer((request, response) => {
    const [, , name, word] = request.url.split("/");
    const [status, type, body] = ANSWERS[name](word);
    response.writeHead(status, { "Content-Type": type }).end(body);
  }),
);

const folder = mkdtempSync(path.join(tmpdir(), "errgate-browser-"));
const config = path.join(folder, "gateway.toml");
const services = ["legacy", "orders"].map(
  (name) => `[services.${name}]\nurl = "http://127.0.0.1:${backendPort}"\n[[routes]]\npath = "/${name}"\nservice = "${name}"`,
);
writeFileSync(
  config,
  `[server]\nlisten = "127.0.0.1:0"\nworkers = 1\n[admin]\nlisten = "127.0.0.1:0"\ntoken = "${TOKEN}"
${services.join("\n")}
[[routes]]\npath = "/raw"\nservice = "legacy"\nrewrite = false\n`,
);

let gateway;
process.on("exit", () => {
  gateway?.child.kill("SIGKILL");
  rmSync(folder, { recursive: true, force: true });
});

function startGateway() {
  const child = spawn(path.resolve(binary), ["run", "-c", config], { stdio: ["ignore", "ignore", "pipe"] });
  gateway = { child };
  let said = "";
  return new Promise((resolve, reject) => {
    const giveUp = () => reject(new Error(`The gateway did not start:\n${said}`));
    setTimeout(giveUp, PATIENCE_MS).unref();
    child.on("error", reject).on("close", giveUp);
    createInterface(child.stderr).on("line", (line) => {
      said += `${line}\n`;
      const admin = said.match(/admin listener on http:\/\/[\d.]+:(\d+)/)?.[1];
      const port = said.match(/listening on http:\/\/[\d.]+:(\d+)/)?.[1];
      if (admin && port) resolve(Object.assign(gateway, { child, admin: Number(admin), port: Number(port) }));
    });
  });
}

// A restarted gateway gets another port, so the page talks to it through one that stays.
const relayPort = await listen(
  net.createServer((client) => {
    if (!gateway.admin) return client.destroy();
    const server = net.connect(gateway.admin, "127.0.0.1");
    client.on("error", () => server.destroy()).pipe(server);
    server.on("error", () => client.destroy()).pipe(client);
  }),
);
const origin = `http://127.0.0.1:${relayPort}`;

const agent = new http.Agent({ keepAlive: true, maxSockets: 16 });

/** Makes an error through the gateway. */
async function fail(target, id) {
  const headers = id ? { "X-Request-Id": id } : {};
  const [response] = await once(http.get({ host: "127.0.0.1", port: gateway.port, path: target, headers, agent }), "response");
  assert(response.statusCode >= 400);
  return Buffer.concat(await response.toArray()).toString();
}

await startGateway();
const browser = await chromium.launch({
  executablePath: findChromium(),
  args: ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"],
});
const page = await browser.newPage({ viewport: { width: 1360, height: 860 } });
page.setDefaultTimeout(PATIENCE_MS);

const problems = [];
let loads = 0;
page.on("load", () => loads++);
page.on("pageerror", (error) => problems.push(`uncaught: ${error.message}`));
page.on("request", (it) => new URL(it.url()).origin === origin || problems.push(`request to ${it.url()}`));
await page.exposeFunction("reportViolation", (what) => problems.push(`CSP violation: ${what}`));
await page.addInitScript(() =>
  addEventListener("securitypolicyviolation", (it) => window.reportViolation(`${it.violatedDirective} ${it.blockedURI}`)),
);

const see = (selector, hasText) => page.locator(selector, { hasText }).first().waitFor();
const count = (selector, wanted) =>
  page.waitForFunction(([all, length]) => document.querySelectorAll(all).length === length, [selector, wanted]);
const rows = (groups, tail) => Promise.all([count("#groups li", groups), count("#tail li", tail)]);
const press = (key) => page.keyboard.press(key);
const searchBox = page.getByPlaceholder("request ID");

async function search(id) {
  await searchBox.fill(id);
  await searchBox.press("Enter");
}

async function closeDetail() {
  await press("Escape");
  await page.waitForFunction(() => !document.querySelector("dialog").open && !location.hash);
}

const steps = {
  async "asks for the token, and refuses a wrong one"() {
    const response = await page.goto(origin);
    assert.match(response.headers()["content-security-policy"], /default-src 'none'/);
    await page.getByLabel("Admin token").fill("wröng ☃");
    assert(await page.locator("main").isHidden());
    await press("Enter");
    await see("#token-note", "did not accept");
    await page.getByLabel("Admin token").fill(TOKEN);
    await press("Enter");
    await see("#link", "Live");
  },

  async "keeps the token for the tab only"() {
    await page.reload();
    await see("#link", "Live");
    assert.deepEqual(await page.evaluate(() => [localStorage.length, document.cookie]), [0, ""]);
    loads = 0;
  },

  async "has an empty state"() {
    await see("#groups-empty", "No errors yet");
    await see("#tail-empty", "Listening");
    await see("#verdict", "No service is failing");
    await see("#services-note", "2 of 2 endpoints up");
  },

  async "shows a new error without a reload"() {
    await fail("/legacy/crash", "first");
    await see("#tail li", "GET /legacy/crash");
    await see("#groups li", "LookupError: no such table: invoices");
    await see("#verdict", "legacy is failing");
    await see("#services li", /legacy.*Failing.*LookupError.*since \d\d:\d\d/);
    await see("#chart .series");
    assert.equal(loads, 0);
  },

  async "finds the withheld trace by request ID"() {
    const id = "ticket/7+a=b@c";
    const envelope = await fail("/legacy/crash", id);
    await search(` ${id} `);
    await see("dialog section:has-text('What the backend said')", "/srv/shop/billing.py");
    const got = await page.locator("dialog section:has-text('What the client got') pre").textContent();
    assert.deepEqual(JSON.parse(got), JSON.parse(envelope));
    assert.doesNotMatch(got, /billing\.py/);
    const link = page.url();
    await closeDetail();
    await searchBox.fill("");
    await page.goto(link);
    await see("dialog dd", id);
    await closeDetail();
    await search("unknown");
    await see("#find-note", "No recent error");
  },

  async "shows a backend's markup as text"() {
    await fail("/orders/markup", "markup");
    await see("#groups li", "<script>window.ran = true</script>");
    await search("markup");
    await see("dialog pre", "<script>window.ran = true</script>");
    assert.equal(await page.locator("body script, main img, dialog img").count(), 0);
    assert.equal(await page.evaluate(() => window.ran), undefined);
    await closeDetail();
  },

  async "filters by source, status class and text"() {
    await fail("/orders/missing");
    await rows(3, 4);
    await page.getByLabel("Source", { exact: true }).selectOption("orders");
    await rows(2, 2);
    await page.getByLabel("4xx").check();
    await rows(1, 1);
    await see("#groups li", "There is no such order.");
    await page.getByLabel("Filter by text").fill("INVOICES table");
    await see("#groups-empty", "No group matches");
    await page.getByRole("button", { name: "Clear filters" }).click();
    await rows(3, 4);
    await page.getByLabel("Filter by text").fill("INVOICES table");
    await rows(1, 2);
    await page.getByLabel("Filter by text").fill("");
    await page.locator("#services button", { hasText: "orders" }).click();
    await rows(2, 2);
    await see("#services li", `127.0.0.1:${backendPort} up`);
    await page.getByRole("button", { name: "Clear filters" }).click();
  },

  async "works by keyboard, and a refresh leaves the focus alone"() {
    await press("Escape");
    await press("/");
    await see("#find-id:focus");
    await press("Escape");
    await press("g");
    await press("ArrowDown");
    await see("#groups li:nth-child(2) :focus", "There is no such order.");
    await Promise.all([1, 2, 3].map(() => fail("/orders/missing")));
    await see("#groups li:first-child :focus", "There is no such order.");
    await press("Enter");
    await see("dialog h2", "There is no such order.");
    await closeDetail();
    await see("#groups li:first-child :focus");
    await press("Tab");
    await see("#pause:focus");
    await press("Tab");
    await see("#tail li:first-child :focus");
  },

  async "pauses the tail"() {
    await rows(3, 7);
    await press("p");
    await fail("/raw/crash", "raw");
    await see("#tail-note", "Paused · 1 new");
    assert.equal(await page.locator("#tail li").count(), 7);
    await page.getByRole("button", { name: "Resume" }).click();
    await see("#tail li:first-child", "/raw/crash");
  },

  async "says when there was no envelope, or the ID was used again"() {
    await page.locator("#tail button", { hasText: "/raw/crash" }).click();
    await see("dialog", "No envelope was kept");
    await closeDetail();
    await fail("/orders/missing", "first");
    await page.locator("#tail button").last().click();
    await see("dialog", "A later error has the same request ID");
    await closeDetail();
  },

  async "stays bounded and exact in a storm"() {
    // A row that has the focus would stay, beyond the bound.
    await searchBox.focus();
    const letters = (index) => [...String(index)].map((digit) => "ghijklmnop"[digit]).join("");
    await Promise.all(Array.from({ length: 1500 }, () => fail("/orders/storm")));
    await Promise.all(Array.from({ length: 150 }, (_, index) => fail(`/legacy/distinct/${letters(index)}`)));
    await see("#groups li:has-text('PoolError') .count", "1,500");
    await see("#groups-note", /^100 of 15\d groups/);
    await rows(100, 100);
  },

  async "fits a narrow screen"() {
    await page.setViewportSize({ width: 375, height: 700 });
    const overflow = (selector) => page.locator(selector).evaluate((it) => it.scrollWidth - it.clientWidth);
    assert.equal(await overflow("html"), 0);
    await search("markup");
    await see("dialog pre", "requestId");
    assert.equal(await overflow("dialog"), 0);
    await closeDetail();
  },

  async "says when the gateway is gone, and recovers"() {
    gateway.child.kill("SIGKILL");
    await see("#offline", "not answering");
    await see("#link", "Disconnected");
    await see("#groups li", "PoolError");
    await startGateway();
    await see("#link", "Live");
    assert(await page.locator("#offline").isHidden());
    await fail("/orders/missing");
    await rows(1, 1);
  },

  "breaks no policy, and asks no other origin"() {
    assert.deepEqual(problems, []);
  },
};

let status = 0;
for (const [name, step] of Object.entries(steps)) {
  try {
    await step();
    console.log(`ok      ${name}`);
  } catch (error) {
    console.error(`FAILED  ${name}\n`, error, problems, `\nThe page said:\n${await page.innerText("body")}`);
    status = 1;
    break;
  }
}
await browser.close();
process.exit(status);
