// The view of all workers and all instances.

import { element, show } from "./dom.js";
import { count, counted, duration, finePercent, headline, money, percent } from "./format.js";
import { badge, bar, chart, empty, instanceLink, labelledBar, muted, name, phaseBadge, table, tile } from "./parts.js";

const INSTANCE_COLUMNS = [
  ["Instance", (row) => instanceLink(row.instance)],
  ["Problem", (row) => muted(row.problem), "wide"],
  ["Policy", (row) => row.policy, "wide"],
  ["Phase", (row) => phaseBadge(row.phase)],
  ["Progress", progress, "roomy"],
  ["Held", (row) => [count(row.held), muted(` / ${count(row.capacity)}`)], "number roomy"],
  ["Refunds", (row) => (row.refunds ? money(row.refunds) : muted("–")), "number wide"],
  ["Net revenue", (row) => money(row.revenue), "number"],
];

function progress(row) {
  if (row.progress === null) return muted(counted(row.arrivals, "arrival"));
  return labelledBar(row.progress, percent(row.progress));
}

export const hasLostKafka = (worker) => worker.partitions.some((each) => each.state === "unreachable");

export function showOverview(overview) {
  show("tiles", tiles(overview));
  show("policies", policies(overview.policies));
  show("errors", errors(overview.errors));
  show("workers", element("ul", {}, overview.workers.map(worker)));
}

export function showInstances(page, pager) {
  pager.show(page, "instance");
  show("instances", page.instances.length ? table(INSTANCE_COLUMNS, page.instances) : noInstances(page, pager));
}

function noInstances({ complete }, { search, filter }) {
  if (!complete) return empty("None among the partitions that can be read now.");
  if (search) return empty("None is listed. One that closed earlier is found by its exact name: ", instanceLink(search));
  if (filter && filter !== "open") return empty("No instance is in this phase.");
  return empty(
    "No instance is open. To send some traffic:",
    element("code", {}, "stream-matcher generate --instances 8 | stream-matcher produce - --rate 200"),
  );
}

function tiles({ now, history, revenue, refunds, complete, policies, workers }) {
  const past = (figure) => chart(history.map((second) => second[figure] ?? 0));
  const total = (figure) => headline(policies.reduce((sum, policy) => sum + policy[figure], 0));
  const booked = (sum) => (complete ? headline(sum) : sum ? `≥ ${headline(sum)}` : "–");
  const lagIsKnown = complete && !workers.some(hasLostKafka);
  return [
    tile("Arrivals a second", headline(now.arrivals_per_second), `${total("arrivals")} decided`, past("arrivals_per_second")),
    tile("Net revenue", booked(revenue), `${headline(now.revenue_per_second)} a second`, past("revenue_per_second")),
    tile("Refunds", booked(refunds), `${headline(now.refunds_per_second)} a second`, past("refunds_per_second")),
    tile("Accept rate", finePercent(now.accept_rate), `${total("accepted")} accepted`, past("accept_rate")),
    tile("Lag", lagIsKnown ? headline(now.lag) : "–", "events waiting", past("lag")),
    tile("Latency, median", duration(now.latency_p50), `99th percentile ${duration(now.latency_p99)}`, past("latency_p50")),
  ];
}

function policies(rows) {
  if (!rows.length) return empty("Nothing has been decided yet.");
  const problems = [...new Set(rows.map((row) => row.problem))];
  return problems.map((problem) => {
    const ranked = rows.filter((row) => row.problem === problem).sort((a, b) => b.revenue - a.revenue);
    const line = (row, rank) =>
      element(
        "li",
        { class: "ranked" },
        element("span", {}, row.policy),
        bar(row.revenue / ranked[0].revenue, rank ? "faint" : ""),
        element("span", { class: "number" }, headline(row.revenue)),
      );
    return element("div", { class: "group" }, element("h3", {}, problem), element("ul", {}, ranked.map(line)));
  });
}

function errors(counts) {
  const rows = Object.entries(counts);
  if (!rows.length) return muted("None since the workers started.");
  const line = ([code, number]) =>
    element(
      "li",
      { class: "ranked" },
      element("span", {}, code),
      bar(number / rows[0][1], "bad"),
      element("span", { class: "number" }, count(number)),
    );
  return element("ul", {}, rows.map(line));
}

function worker({ url, reachable, trouble, partitions }) {
  const numbers = partitions.map((each) => each.partition).join(", ");
  const held = numbers ? `partition${partitions.length > 1 ? "s" : ""} ${numbers}` : "no partitions";
  const state = trouble ? badge("not ready", "warn") : badge("ready", "good");
  return element(
    "li",
    { class: "worker" },
    element("span", {}, name(url.replace("http://", "")), " ", muted(trouble ?? held)),
    reachable ? state : badge("unreachable", "bad"),
  );
}
