// The table of an instance's recent answers.

import { element } from "./dom.js";
import { count, counted, money } from "./format.js";
import { badge, muted, name, table } from "./parts.js";

const META_SHOWN = 200;
const REASONS = {
  sampling: "only watched, to learn the prices",
  below_price: "no bid met its price",
  slot_taken: "too few units were left",
  slot_expired: "the slot had expired",
  no_bids: "it made no bid",
  below_reserve: "no bid met the reserve",
  after_window: "it came after the window",
  would_cycle: "the edge would close a cycle",
  not_selected: "the policy passed it over",
};

const COLUMNS = [
  ["No.", (answer) => muted(count(answer.seq ?? null)), "number roomy"],
  ["Id", (answer) => name(answer.id ?? "–")],
  ["Outcome", outcome],
  [
    "Detail",
    (answer) => [answer.duplicate ? muted("retry: ") : null, ...detail(answer), answer.abridged ? " …" : null, meta(answer)],
    "prose",
  ],
];

export const answerTable = (answers) => table(COLUMNS, answers);

function outcome(answer) {
  if (answer.type === "error") return badge(answer.code, "bad");
  const word = answer.reason ?? answer.type;
  return badge(word, { accepted: "good", cancelled: "warn" }[word]);
}

function detail(answer) {
  switch (answer.type) {
    case "error":
      return [name(answer.message)];
    case "closed":
      return [muted(`after ${counted(answer.arrivals, "arrival")}`)];
    case "cancelled":
      return answer.released.length ? [`refund ${money(answer.refund)}; freed `, ...awards(answer.released)] : [muted("it had won nothing")];
    case "stocked":
      return joined(Object.entries(answer.left).map(([slot, left]) => [name(slot), `: ${count(left)} left`]));
    default:
      return answer.accepted ? awards(answer.awards) : [muted(REASONS[answer.reason] ?? "")];
  }
}

const joined = (phrases) => phrases.flatMap((phrase) => ["; ", ...phrase]).slice(1);

const awards = (bids) =>
  joined(
    bids.map(({ slots, value, quantity }) => [
      name(slots.join(" + ")),
      quantity > 1 ? `, ${count(quantity)} units` : null,
      ` for ${money(value)}`,
    ]),
  );

// The worker gives it as text too, since JavaScript would round a long whole number in the object.
function meta({ meta_text: text }) {
  if (!text) return null;
  const shown = text.length > META_SHOWN ? `${text.slice(0, META_SHOWN)}…` : text;
  return element("code", { class: "meta muted", title: text }, name(shown));
}
