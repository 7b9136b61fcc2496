// Asks for the headline every second, and for a group of figures only when it has changed.
// Whatever comes from the store goes into the page as text, never as HTML.

import { draw } from "./plots.js";

const PERIODS = [["1 h", 3600], ["6 h", 21600], ["24 h", 86400], ["7 d", 604800], ["30 d", 2592000]];
const STATES = {
  waiting: ["Waiting", ""],
  live: ["Live", "good"],
  replaying: ["Replaying", "good"],
  finished: ["Finished", ""],
  stopped: ["Stopped", "bad"],
  quiet: ["Gone quiet", "bad"],
  stage_down: ["Stage down", "bad"],
  unreadable: ["Unreadable", "bad"],
  lost: ["No connection", "bad"],
};
const IN_TIME = new Set(["wind", "waterfall", "cn0", "waves", "wave-spectrum", "period", "direction", "level"]);
const dark = matchMedia("(prefers-color-scheme: dark)");

const choice = { last_s: 86400, zoom: null, satellite: "" };
const fetched = {};
let headline = null;
let wake = () => {};

const byId = (id) => document.getElementById(id);

function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** What has not changed is left alone, so that it keeps its selection and focus. */
function fill(target, ...children) {
  const wanted = make(target.tagName, {}, ...children);
  if (wanted.innerHTML !== target.innerHTML) target.replaceChildren(...wanted.childNodes);
}

const beside = (truth) => (truth ? [" ", make("small", { className: "truth" }, truth)] : []);

function fillPairs(id, pairs) {
  const pair = ([name, value, truth]) =>
    make("div", {}, make("dt", {}, name), make("dd", {}, value, ...beside(truth)));
  fill(byId(id), ...pairs.map(pair));
}

function choose(change) {
  Object.assign(choice, change);
  wake();
}

function button(label, isPressed, change) {
  return make("button", { ariaPressed: String(isPressed), onclick: () => choose(change) }, label);
}

function showState(state, message) {
  const [label, tone] = STATES[state];
  document.body.dataset.tone = tone;
  fill(byId("state"), label);
  byId("state").title = message;
  fill(byId("alert"), message);
  byId("alert").hidden = tone !== "bad" && state !== "waiting";
}

function showWind({ name, wind, facts }) {
  fill(byId("name"), name);
  document.title = wind?.speed ? `${wind.speed} m/s · ${name}` : name;
  fill(byId("speed"), wind?.speed ?? "–");
  fill(byId("sigma"), wind?.sigma ?? "");
  fill(byId("words"), wind?.words ?? (wind ? "No wind could be measured" : "No result yet"), ...beside(wind?.truth));
  fill(byId("when"), wind?.when ?? "");
  const flags = (wind?.flags ?? []).map(([flag, text]) => make("li", {}, make("b", {}, flag), text));
  if (wind?.speed && !flags.length) flags.push(make("li", { className: "clear" }, "✓ No flags raised"));
  fill(byId("flags"), ...flags);
  fillPairs("facts", facts);
}

function stageRow(stage) {
  const percent = Math.round(100 * stage.load);
  const bar = make("span", { className: percent > 90 ? "bar busy" : "bar" });
  bar.style.setProperty("--load", `${percent}%`);
  const load = stage.is_down ? ["not running"] : [bar, `${percent}%`];
  const memory = `${Math.round(stage.memory_bytes / 1e6)} MB`;
  const cells = [[stage.name], load, [memory], [stage.restarts], [stage.rejected_messages]];
  const className = stage.is_down ? "down" : "";
  return make("tr", { className }, ...cells.map((cell) => make("td", {}, ...cell)));
}

function showReceiver({ receiver }) {
  const stages = receiver?.stages ?? [];
  byId("no-status").hidden = stages.length > 0;
  byId("stages").hidden = !stages.length;
  fill(byId("stages").tBodies[0], ...stages.map(stageRow));
  fillPairs("totals", receiver?.totals ?? []);
  fillPairs("levels", receiver?.levels ?? []);
}

function showChoices({ length_s, satellites }) {
  const periods = PERIODS.filter(([, seconds]) => seconds < length_s);
  const shown_s = choice.zoom ? NaN : choice.last_s < length_s ? choice.last_s : 0;
  const buttons = (periods.length || choice.zoom ? [...periods, ["All", 0]] : []).map(
    ([label, last_s]) => button(label, last_s === shown_s, { last_s, zoom: null }),
  );
  fill(byId("periods"), ...buttons);
  const chosen = satellites.includes(choice.satellite) ? choice.satellite : satellites[0];
  const names = satellites.length > 1 ? satellites.toSorted() : [];
  fill(byId("satellites"), ...names.map((name) => button(name, name === chosen, { satellite: name })));
}

async function get(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(30000) });
  if (!response.ok) throw new Error(`${path} answered ${response.status}`);
  return response.json();
}

async function showFigures() {
  const { satellite, last_s, zoom } = choice;
  const period = zoom ? { from: zoom[0], to: zoom[1] } : last_s ? { last_s } : {};
  const queries = { series: { ...period, satellite }, echo: { satellite }, spectrum: {} };
  const asked = Object.entries(queries).flatMap(([group, query]) => {
    const path = `view/${group}?${new URLSearchParams(query)}`;
    const wanted = `${path} ${headline.revisions[group]} ${dark.matches}`;
    return fetched[group] === wanted ? [] : [[group, path, wanted, get(path).catch(() => null)]];
  });
  for (const [group, path, wanted, answer] of asked) {
    const panels = await answer;
    if (!panels) continue; // it is asked for again in a second
    for (const [id, panel] of Object.entries(panels)) {
      await draw(id, panel, path, IN_TIME.has(id) && ((range) => choose({ zoom: range })));
    }
    fetched[group] = wanted;
  }
}

async function refresh() {
  try {
    headline = await get("view/headline");
  } catch {
    // The dashboard of a replay ends with it, which is no fault.
    if (headline?.state === "finished") return;
    showState("lost", "The dashboard does not answer, so these results may be old. Trying again.");
    return;
  }
  showState(headline.state, headline.message);
  [showWind, showReceiver, showChoices].forEach((show) => show(headline));
  fill(byId("notes"), headline.notes.join(" "));
  await showFigures().catch(console.error);
}

document.addEventListener("visibilitychange", () => wake());
dark.addEventListener("change", () => wake());
for (;;) {
  const pause = new Promise((resume) => {
    wake = resume;
    setTimeout(resume, 1000);
  });
  if (!document.hidden || !headline) await refresh();
  await pause;
}
