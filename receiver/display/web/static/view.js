// The period, the moment and the satellite: they live in the address, and these controls change it.

import { byId, fill, get, make } from "./elements.js";

const PERIODS = [["10 min", 600], ["1 h", 3600], ["6 h", 21600], ["24 h", 86400], ["7 d", 604800], ["30 d", 2592000]];
const USUAL_S = "86400";
const KEYS = ["last_s", "from", "to", "at", "satellite"];
const NO_PERIOD = { last_s: null, from: null, to: null };
const FORMATS = { csv: "CSV", nc: "netCDF" };
const SHORTEST_S = 0.1;

let shown = null; // the server's word on the address, in seconds
let offered = "";

/** The address's own words for these keys. */
export function query(keys = KEYS) {
  const address = new URLSearchParams(location.search);
  if (!Object.keys(NO_PERIOD).some((key) => address.has(key))) address.set("last_s", USUAL_S);
  return new URLSearchParams([...address].filter(([key]) => keys.includes(key)));
}

/** A new period is a step for the browser's Back button. A new moment or satellite is not. */
export function choose(change) {
  const address = new URLSearchParams(location.search);
  for (const [key, value] of Object.entries(change)) {
    if (value === null) address.delete(key);
    else address.set(key, value);
  }
  const search = address.size ? `?${String(address).replaceAll("%3A", ":")}` : "";
  if (search === location.search) return;
  history["from" in change ? "pushState" : "replaceState"](null, "", location.pathname + search);
  dispatchEvent(new Event("popstate"));
}

export function forget() {
  history.replaceState(null, "", location.pathname);
}

/** To the second, unless the period is too short for that. */
function spelt(instant_s, length_s = shown.stop_s - shown.first_s) {
  const rounded_s = Number(instant_s.toFixed(length_s > 100 ? 0 : 2));
  return shown.is_dated ? new Date(Math.round(1000 * rounded_s)).toISOString().replace(".000", "") : String(rounded_s);
}

export function chooseMoment(at_s) {
  choose({ at: spelt(Math.min(Math.max(at_s, shown.store_first_s), shown.store_stop_s)) });
}

export function chooseLast(last_s = USUAL_S) {
  choose({ ...NO_PERIOD, last_s: last_s === USUAL_S ? null : last_s, at: null });
}

/** A moment that was picked stays while it is in the period. */
export function choosePeriod(first_s, stop_s) {
  const length_s = Math.max(stop_s - first_s, SHORTEST_S);
  const [from, to] = [first_s, first_s + length_s].map((each) => spelt(each, length_s));
  const isOutside = shown.at_s < first_s || shown.at_s > stop_s;
  choose({ ...NO_PERIOD, from, to, ...(isOutside && { at: null }) });
}

/** Of that length about that middle, but slid to lie within the store. At the end, it follows the end. */
function move(middle_s, length_s) {
  if (length_s >= shown.store_stop_s - shown.store_first_s) return chooseLast("all");
  const first_s = Math.min(Math.max(middle_s - length_s / 2, shown.store_first_s), shown.store_stop_s - length_s);
  const isAtEnd = middle_s + length_s / 2 >= shown.store_stop_s && length_s >= 1;
  if (isAtEnd && !query().has("at")) chooseLast(String(Math.round(length_s)));
  else choosePeriod(first_s, first_s + length_s);
}

function step(steps) {
  const at_s = shown.at_s + steps * shown.window_s;
  if (at_s >= shown.store_stop_s) return byId("latest").click();
  if (at_s < shown.first_s || at_s > shown.stop_s) move(at_s, shown.stop_s - shown.first_s);
  chooseMoment(at_s);
}

export function showChoices(headline) {
  shown = headline.shown;
  const length_s = shown.store_stop_s - shown.store_first_s;
  const asked = query().get("last_s");
  const pressed = asked >= length_s ? "all" : asked;
  const periods = [...PERIODS.filter(([, seconds]) => seconds < length_s), ["All", "all"]];
  const button = ([label, last_s]) =>
    make("button", { ariaPressed: String(String(last_s) === pressed), onclick: () => chooseLast(String(last_s)) }, label);
  fill(byId("periods"), ...periods.map(button));
  byId("earlier").disabled = shown.first_s <= shown.store_first_s + 0.5;
  byId("later").disabled = shown.stop_s >= shown.store_stop_s - 0.5;
  byId("wider").disabled = byId("earlier").disabled && byId("later").disabled;
  byId("moment").hidden = shown.at_s === null;
  if (!byId("downloads").hidden) showDownloads();
}

async function showDownloads() {
  const path = `view/downloads?${query(Object.keys(NO_PERIOD))}`;
  const wanted = `${path} ${shown.stop_s}`;
  if (offered === wanted) return;
  offered = wanted;
  const offers = await get(path).catch(() => null);
  if (offered !== wanted) return;
  if (!offers) return void (offered = "");
  const line = ({ label, rows, most, paths }) => {
    const links = Object.entries(paths).map(([ending, href]) => make("a", { href, download: "" }, FORMATS[ending]));
    const limit = links.length ? "" : `, over the limit of ${most.toLocaleString("en")}: choose a shorter period`;
    const amount = make("small", {}, `${rows.toLocaleString("en")} row${rows === 1 ? "" : "s"}${limit}`);
    return make("li", {}, make("span", {}, label, amount), ...links);
  };
  fill(byId("downloads"), ...(offers.length ? offers.map(line) : [make("li", {}, "Nothing begins in this period.")]));
}

/** The fields are in UTC, like the plots, whatever the browser's own zone. */
function preparePeriodForm() {
  const form = byId("period-form");
  for (const [input, at_s] of [[form.from, Math.floor(shown.first_s)], [form.to, Math.ceil(shown.stop_s)]]) {
    Object.assign(input, shown.is_dated ? { type: "datetime-local", step: 1 } : { type: "number", step: "any" });
    input.valueAsNumber = shown.is_dated ? 1000 * at_s : at_s;
    input.previousElementSibling.textContent = shown.is_dated ? "(UTC)" : "(s)";
  }
  form.to.setCustomValidity("");
}

function openDrawer(opener) {
  for (const each of document.querySelectorAll("#tools [aria-controls]")) {
    const isOpen = each === opener && each.ariaExpanded !== "true";
    each.ariaExpanded = String(isOpen);
    byId(each.getAttribute("aria-controls")).hidden = !isOpen;
  }
}

const middle_s = () => (shown.first_s + shown.stop_s) / 2;
const period_s = () => shown.stop_s - shown.first_s;
const ACTIONS = {
  earlier: () => move(middle_s() - period_s() / 2, period_s()),
  later: () => move(middle_s() + period_s() / 2, period_s()),
  wider: () => move(middle_s(), 3 * period_s()),
  closer: () => move(shown.at_s ?? shown.stop_s, period_s() / 3),
  before: () => step(-1),
  after: () => step(1),
  latest: () => (shown.stop_s < shown.store_stop_s ? chooseLast() : choose({ at: null })),
  "open-period": (event) => [preparePeriodForm(), openDrawer(event.target)],
  "open-downloads": (event) => [showDownloads(), openDrawer(event.target)],
};
for (const [id, action] of Object.entries(ACTIONS)) byId(id).onclick = action;

byId("period-form").oninput = ({ currentTarget: { from, to } }) =>
  to.setCustomValidity(from.valueAsNumber >= to.valueAsNumber ? "The end should be after the start." : "");
byId("period-form").onsubmit = (event) => {
  event.preventDefault();
  const { from, to } = event.target;
  choosePeriod(...[from, to].map((input) => input.valueAsNumber / (shown.is_dated ? 1000 : 1)));
  openDrawer(null);
};
