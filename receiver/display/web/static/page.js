// Asks for the headline every second, and for a group of figures only when it has changed.

import { byId, fill, get, make } from "./elements.js";
import { markMoment, show } from "./plots.js";
import { showReadings } from "./readings.js";
import { chooseLast, chooseMoment, choosePeriod, forget, query, showChoices } from "./view.js";

const STATES = {
  waiting: ["Waiting", ""],
  live: ["Live", "good"],
  replaying: ["Replaying", "good"],
  finished: ["Finished", ""],
  interrupted: ["Interrupted", "bad"],
  stopped: ["Stopped", "bad"],
  quiet: ["Gone quiet", "bad"],
  stage_down: ["Stage down", "bad"],
  unreadable: ["Unreadable", "bad"],
  lost: ["No connection", "bad"],
};
const LOST = "The dashboard does not answer, so these results may be old. Trying again.";
const GROUPS = { // and the keys of the address that each depends on
  series: ["last_s", "from", "to", "satellite"],
  echo: ["last_s", "from", "to", "at", "satellite"],
  spectrum: [],
};
const IN_TIME = new Set(["wind", "waterfall", "cn0", "waves", "wave-spectrum", "period", "direction", "level"]);
const GESTURES = { onPick: chooseMoment, onZoom: choosePeriod, onReset: () => chooseLast() };
const PAGE = `page=${Math.random().toString(36).slice(2)}`;

const fetched = {};
const fetching = {};
let headline = null;
let hasLeft = false;
let addressFault = "";
let wake = () => {};

/** An old wind has no place in the title of a tab, where nothing says that it is old. */
function showState(state, message, isAnswered) {
  const [label, tone] = STATES[state];
  document.body.dataset.tone = tone;
  fill(byId("state"), label);
  byId("state").title = message;
  fill(byId("alert"), message);
  byId("alert").hidden = tone !== "bad" && state !== "waiting" && !headline?.farewell;
  for (const controls of document.querySelectorAll("#periods, #tools, #moment nav, #satellites")) {
    controls.inert = !isAnswered;
  }
  const speed = tone !== "bad" && headline?.latest_speed;
  const parts = [tone !== "good" && label, speed && `${speed} m/s`, headline?.name ?? "seaglint"];
  document.title = parts.filter(Boolean).join(" · ");
}

/** One request of a group at a time, so that a slow server is not given more to do. */
function fetchFigures() {
  const begin = ([group, keys]) =>
    (fetching[group] ??= fetchGroup(group, keys).finally(() => delete fetching[group]));
  return Promise.all(Object.entries(GROUPS).map(begin));
}

async function fetchGroup(group, keys) {
  const path = `view/${group}?${query(keys)}`;
  const wanted = `${path} ${headline.revisions[group]}`;
  if (fetched[group] === wanted) return;
  const panels = await get(path).catch(() => null);
  if (!panels) return; // it is asked for again in a second
  fetched[group] = wanted;
  for (const [id, panel] of Object.entries(panels)) show(id, panel, path, IN_TIME.has(id) && GESTURES);
}

const leave = () => fetch(`view/leave?${PAGE}`, { keepalive: true }).catch(() => {});

async function refresh() {
  const asked = String(query());
  let answer;
  try {
    answer = await get(`view/headline?${asked}${hasLeft ? "" : `&${PAGE}`}`, 15000);
  } catch (error) {
    if (error.reason && location.search) {
      addressFault = `The address was not understood, so this is the usual view: ${error.reason}.`;
      forget();
      return refresh();
    }
    if (headline?.farewell) showState(headline.state, headline.farewell, false);
    else showState("lost", LOST, false);
    return;
  }
  if (asked !== String(query())) return refresh();
  headline = answer;
  hasLeft &&= Boolean(headline.farewell);
  document.body.classList.toggle("empty", headline.is_empty);
  fill(byId("name"), headline.name);
  showState(headline.state, headline.farewell ?? headline.message, !headline.farewell);
  fill(byId("notes"), ...[addressFault, ...headline.notes].filter(Boolean).map((note) => make("li", {}, note)));
  showChoices(headline);
  showReadings(headline);
  markMoment(headline.shown.at_s);
  if (!document.hidden) fetchFigures();
  if (headline.farewell && !hasLeft) {
    await Promise.all(Object.values(fetching)); // those may be of earlier results
    await fetchFigures();
    hasLeft = true;
    await leave();
  }
}

let isWanted = false;
function hurry() {
  isWanted = true;
  wake();
}
document.addEventListener("visibilitychange", hurry);
addEventListener("pagehide", leave);
addEventListener("popstate", () => {
  addressFault = "";
  hurry();
});
for (;;) {
  isWanted = false;
  await refresh().catch(console.error);
  if (isWanted) continue;
  // A timer that follows a request is not one of the chains that a hidden tab slows to a minute.
  await new Promise((resume) => {
    wake = resume;
    setTimeout(resume, 1000);
  });
}
