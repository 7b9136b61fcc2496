// The headline's words and numbers: the wind's card, the satellites and the receiver.

import { byId, fill, make } from "./elements.js";
import { choose, query } from "./view.js";

const RADIUS = 45;

const beside = (truth) => (truth ? [" ", make("small", { className: "truth" }, truth)] : []);
const flagLine = ([flag, text]) => make("li", {}, make("b", {}, flag), text);

function fillPairs(id, pairs) {
  const pair = ([name, value, truth]) =>
    make("div", {}, make("dt", {}, name), make("dd", {}, value, ...beside(truth)));
  fill(byId(id), ...pairs.map(pair));
}

function shape(className, d, from_deg) {
  const path = document.createElementNS("http://www.w3.org/2000/svg", "path");
  for (const [name, value] of Object.entries({ class: className, d, transform: `rotate(${from_deg})` })) {
    path.setAttribute(name, value);
  }
  return path;
}

/** An arrow flies with the wind. Its tail lies in a wedge of one standard deviation each way. */
function showCompass(direction) {
  const compass = byId("compass");
  compass.toggleAttribute("hidden", !direction);
  if (!direction) return;
  const half = (Math.min(direction.sigma_deg ?? 0, 179) * Math.PI) / 180;
  const [x, y] = [RADIUS * Math.sin(half), -RADIUS * Math.cos(half)].map((each) => each.toFixed(2));
  const wedge = `M0 0L${-x} ${y}A${RADIUS} ${RADIUS} 0 ${Number(half > Math.PI / 2)} 1 ${x} ${y}Z`;
  const arrow = direction.is_sure
    ? ["arrow", "M0 -34L7 -42L2.5 -12V18H11L0 41L-11 18H-2.5V-12L-7 -42Z"]
    : ["arrow unsure", "M-1.5 -43H1.5V-22H6L0 -8L-6 -22H-1.5Z"];
  compass.ariaLabel = direction.words;
  fill(byId("arrows"), ...direction.from_deg.flatMap((each) => [shape("wedge", wedge, each), shape(...arrow, each)]));
}

function showWind({ wind, facts }) {
  fill(byId("speed"), wind.speed ?? "–");
  fill(byId("sigma"), wind.sigma ?? "");
  fill(byId("words"), wind.words, ...beside(wind.truth));
  fill(byId("when"), wind.when);
  const flags = wind.flags.map(flagLine);
  if (wind.speed && !flags.length) flags.push(make("li", { className: "clear" }, "✓ No flags raised"));
  fill(byId("flags"), ...flags);
  fillPairs("facts", facts);
  showCompass(wind.direction);
  const reasons = wind.flags.map(([flag]) => flag).join(", ");
  const gist = wind.speed ? `${wind.speed} ${wind.sigma} m/s` : wind.words;
  fill(byId("moment-words"), make("b", {}, wind.when), ` ${gist}${reasons && ` (${reasons})`}`);
}

function showSatellites({ window: { span, satellites, flags } }) {
  const names = satellites.map((each) => each.name);
  const chosen = names.find((name) => name === query().get("satellite")) ?? names[0];
  const rows = satellites.toSorted((a, b) => a.name.localeCompare(b.name)).map(({ name, cells, flags }) => {
    const pick = { ariaPressed: String(name === chosen), onclick: () => choose({ satellite: name }) };
    const [wind, ...others] = cells;
    const first = make("td", {}, make("button", pick, name));
    const second = make("td", {}, wind, make("small", {}, flags));
    return make("tr", {}, first, second, ...others.map((cell) => make("td", {}, cell)));
  });
  fill(byId("window-span"), span);
  byId("satellites").hidden = !rows.length;
  fill(byId("satellites").tBodies[0], ...rows);
  fill(byId("window-flags"), ...flags.map(flagLine));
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

export function showReadings(headline) {
  [showWind, showSatellites, showReceiver].forEach((show) => show(headline));
}
