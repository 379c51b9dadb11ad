// The search box, the filter, the sorting and the Previous and Next buttons of one table.

import { byId, show } from "./dom.js";
import { counted } from "./format.js";

const ROWS = 20;
const TYPING_MS = 200;

export class Pager {
  order = {};
  #id;
  #cursors = [];
  #next = null;
  #typing;

  constructor(id, refresh) {
    this.#id = id;
    const on = (part, event, change) =>
      this.#part(part).addEventListener(event, () => {
        change();
        this.#next = null;
        clearTimeout(this.#typing);
        this.#typing = setTimeout(refresh, event === "input" ? TYPING_MS : 0);
      });
    on("search", "input", () => (this.#cursors = []));
    on("filter", "change", () => (this.#cursors = []));
    byId(id).addEventListener("click", ({ target }) => {
      if (!target.dataset.sort) return;
      this.#sortBy(target.dataset.sort);
      refresh();
    });
    on("previous", "click", () => this.#cursors.pop());
    on("next", "click", () => this.#next !== null && this.#cursors.push(this.#next));
  }

  get search() {
    return this.#part("search").value.trim();
  }

  get filter() {
    return this.#part("filter").value;
  }

  get parameters() {
    return { search: this.search, after: this.#cursors.at(-1) ?? "", limit: ROWS, ...this.order };
  }

  reset() {
    this.order = {};
    this.#cursors = [];
    this.#part("search").value = "";
    this.#part("filter").selectedIndex = 0;
  }

  show({ total, next }, noun) {
    this.#next = next;
    const page = this.#cursors.length || next !== null ? `, page ${this.#cursors.length + 1}` : "";
    show(`${this.#id}-count`, counted(total, noun) + page);
    this.#part("previous").disabled = !this.#cursors.length;
    this.#part("next").disabled = next === null;
  }

  // Rising, then falling, then back to the table's own order.
  #sortBy(sort) {
    if (this.order.sort !== sort) this.order = { sort };
    else this.order = this.order.descending ? {} : { sort, descending: true };
    this.#cursors = [];
    this.#next = null;
  }

  #part(part) {
    return byId(`${this.#id}-${part}`);
  }
}
