// Chooses the view from the address, and keeps it fresh.

import { byId, element, show } from "./dom.js";
import { hasLostKafka, showInstances, showOverview } from "./fleet.js";
import { sentence } from "./format.js";
import { showInstance } from "./instance.js";
import { Pager } from "./pager.js";
import { badge } from "./parts.js";

const REFRESH_MS = 1000;
const SLOWEST_REFRESH_MS = 5000;
// A slow answer means a large or busy worker, which has better things to do.
const REST_PER_WORK = 5;
const ANSWER_MS = 10000;
const SLOT_FILTERS = { free: { free: true }, "sold-out": { free: false, expired: false }, expired: { expired: true } };

const instancesPager = new Pager("instances", refresh);
const slotsPager = new Pager("slots", refresh);
let paused = false;
let timer;
let latest = 0;

const chosenInstance = () => new URLSearchParams(location.hash.slice(1)).get("instance");

// A refusal is returned as {refused: why}. Only a worker that does not answer at all throws.
async function ask(route, parameters = {}) {
  const query = new URLSearchParams(Object.entries(parameters).filter(([, value]) => value !== ""));
  const response = await fetch(`api/${route}?${query}`, { signal: AbortSignal.timeout(ANSWER_MS) });
  if (response.status === 401) location.reload();
  const answer = await response.json();
  return response.ok ? answer : { refused: sentence(answer.message) };
}

// Each view fetches its data, and returns the function that draws it and says what was refused.
async function fetchFleet() {
  const page = await ask("instances", { ...instancesPager.parameters, phase: instancesPager.filter });
  return () => page.refused ?? showInstances(page, instancesPager);
}

async function fetchInstance(instance) {
  const [detail, slots] = await Promise.all([
    ask("instance", { instance }),
    ask("slots", { instance, ...slotsPager.parameters, ...SLOT_FILTERS[slotsPager.filter] }),
  ]);
  return () => {
    const refused = detail.refused ?? slots.refused;
    if (refused) return refused;
    byId("instance-tables").hidden = false;
    return showInstance(detail, slots, slotsPager);
  };
}

async function refresh() {
  clearTimeout(timer);
  const request = ++latest;
  const started = performance.now();
  const instance = chosenInstance();
  const answers = await Promise.all([ask("overview"), instance ? fetchInstance(instance) : fetchFleet()]).catch(
    () => null,
  );
  if (request !== latest) return;
  const rest = Math.min(SLOWEST_REFRESH_MS, Math.max(REFRESH_MS, REST_PER_WORK * (performance.now() - started)));
  if (!paused && !document.hidden) timer = setTimeout(refresh, rest);
  const [overview, draw] = answers ?? [{ refused: "This worker does not answer. What is shown may be out of date." }];
  if (overview.refused) {
    showState(badge("Offline", "bad"), [overview.refused]);
    return;
  }
  showOverview(overview);
  const faults = troubles(overview);
  showState(faults.length ? badge("Degraded", "warn") : badge("Live", "good"), [...faults, draw()]);
}

function troubles({ workers, complete }) {
  const faults = workers.filter((worker) => worker.trouble).map(fault);
  return complete ? faults : [...faults, "Some partitions cannot be read now, so figures and lists leave them out."];
}

function fault(worker) {
  const subject = `The worker at ${worker.url}`;
  if (!worker.reachable) return `${subject} ${worker.trouble}.`;
  if (hasLostKafka(worker)) return `${subject} cannot reach Kafka, and keeps trying. Committed sales are safe.`;
  return `${subject} is not ready: ${worker.trouble}.`;
}

function showState(state, notices) {
  show("status", paused ? badge("Paused") : state);
  const lines = notices.filter(Boolean).map((text) => element("p", {}, text));
  show("notices", lines.length ? element("div", { class: "notice" }, lines) : null);
}

function navigate() {
  const instance = chosenInstance();
  document.title = instance ? `${instance} · Stream Matcher` : "Stream Matcher";
  byId("fleet").hidden = Boolean(instance);
  byId("instance").hidden = !instance;
  byId("instance-tables").hidden = true;
  show("instance-name", instance);
  show("instance-summary");
  show("plots");
  slotsPager.reset();
  if (instance) byId("instance-name").focus();
  refresh();
}

byId("pause").addEventListener("click", () => {
  paused = !paused;
  show("pause", paused ? "Resume" : "Pause");
  refresh();
});
document.addEventListener("visibilitychange", () => document.hidden || paused || refresh());
window.addEventListener("hashchange", navigate);
navigate();
