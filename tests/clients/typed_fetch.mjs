// Uses the exported TypeScript, once compiled: node typed_fetch.mjs MODULE GATEWAY DEAD BARE_BACKEND
import assert from "node:assert/strict";
import process from "node:process";

const [module, gateway, dead, bare] = process.argv.slice(2);
const { isErrorEnvelope, tryFetch } = await import(module);

assert.equal((await tryFetch(`${gateway}/200`, { method: "POST" })).ok, true);
assert.equal(isErrorEnvelope({ error: "other" }), false);
for (const [url, words] of [
  [`${gateway}/409`, "Seat 4 is taken"],
  [dead, "could not be reached"],
  [`${bare}/502`, "did not answer properly"],
]) {
  const { error } = await tryFetch(url, { method: "POST", body: "Seat 4 is taken" });
  assert.ok(isErrorEnvelope(error), JSON.stringify(error));
  assert.ok(JSON.stringify(error).includes(words), JSON.stringify(error));
}
