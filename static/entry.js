// Entry at the bench. The page holds every vial of the round, so it goes on working without a connection.
"use strict";

const $ = (id) => document.getElementById(id);
const bench = JSON.parse($("bench").textContent);
const form = $("entry"), fields = form.elements;
// Milliseconds within which a second tap is taken for a slip.
const BOUNCE = 600;
const ASKS = { number: "", tally: "", stage: ", new since the last check", death: ", new since the last check" };
let saved = [], state = null, position = bench.first, lastAct = -Infinity, shown = {};

function remembered(value) {
  const name = `curveplan.last ${bench.address}`;
  try {
    return value === undefined ? localStorage.getItem(name) : localStorage.setItem(name, value);
  } catch {
    return null;
  }
}

async function send(items, signal) {
  const body = JSON.stringify({ state, readings: items.map(({ order, ...reading }) => reading) });
  const answer = await fetch(bench.address, { method: "POST", headers: { "Content-Type": "application/json" }, body, signal });
  if (!answer.ok) {
    const { detail } = await answer.json().catch(() => ({}));
    const faulty = answer.status === 422 && items[detail?.[0]?.loc[2]];
    if (faulty) outbox.put({ ...faulty, refusal: { reason: detail[0].msg } }); // or it would hold up the rest for ever
    throw Object.assign(new Error(detail?.[0]?.msg ?? detail ?? ""), { status: answer.status });
  }
  const found = await answer.json();
  const isFirst = state === null;
  [saved, state] = [found.readings ?? saved, found.state];
  if (isFirst) resume();
  return found.refused;
}

const outbox = new Outbox(bench.address, send, show);

// What the table will hold once all that waits has arrived.
function readings() {
  const waiting = outbox.items.filter((item) => !item.refusal), gone = new Set(waiting.flatMap((item) => [item.replaces, item.rival]));
  const known = new Set(saved.map(({ key }) => key));
  const unsent = waiting.filter((item) => !item.is_dropped && !known.has(item.key)).map((item) => ({ ...item, isUnsent: true }));
  return [...saved, ...unsent].filter(({ key }) => !gone.has(key));
}

function here() {
  const [run, vial] = bench.vials[position], kind = fields.kind.value;
  const time = fields.check.value === "other" ? numberIn(fields.time) : Number(fields.check.value);
  return { run, vial, time, kind, name: kind === "death" ? "death" : fields.what.value.trim() };
}

const series = ({ kind, name }) => `${kind} ${name.replace(/\s*\([^()]+\)$/, "").toLowerCase()}`;
const inVial = (at) => readings().filter((each) => each.run === at.run && each.vial === at.vial && series(each) === series(at));
const atCheck = (at) => inVial(at).filter((each) => each.time === at.time);
const wanted = (at) => (at.kind === "number" ? bench.animals : 1);
const vialName = ({ run, vial }) => `${bench.noun} ${run}` + (bench.contents.length > 1 ? `, vial ${vial}` : "");
const title = ({ kind, name }) => (kind === "death" ? "Deaths" : name);
const valueText = ({ kind, value, total }) => (kind === "tally" ? `${value} of ${total}` : `${value}`);

// "1,250" could be either of two numbers, and is queried like any other if it comes out unlikely.
function numberIn(field) {
  const text = field.value.trim().replace(",", ".").replace("−", "-");
  return /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(text) && Math.abs(text) < 1e15 ? Number(text) : NaN;
}

function faultOf({ kind, name, time, value, total }) {
  if (!name) return [fields.what, kind === "stage" ? "Name the stage, such as Pupated." : "Say what you measure, such as Length (mm)."];
  if (!(time >= 0 && time <= bench.duration)) return [fields.time, `Give a time from 0 to ${bench.duration} ${bench.unit}.`];
  if (Number.isNaN(value)) return [fields.value, "Type a number, such as 12.5."];
  if (kind === "number") return null;
  if (!Number.isInteger(value) || value < 0) return [fields.value, "A count is a whole number, from 0."];
  if (!Number.isInteger(total) || total < 1) return [fields.total, "Say how many there are in all."];
  return value > total ? [fields.value, `That is more than the ${total} in all.`] : null;
}

// Why a reading may be a slip, if it may. A number is held against this check's, or more loosely against the nearest one's.
function doubtOf(reading) {
  const { kind, value, time, total } = reading, had = atCheck(reading);
  if (kind !== "number") {
    if (had.length) return `This vial has ${valueText(had[0])} for this check. Replace it with ${valueText(reading)}?`;
    const sum = inVial(reading).reduce((so, each) => so + each.value, value);
    return kind !== "tally" && sum > total ? `That makes ${sum} so far, of ${total}. Count only the new ones.` : "";
  }
  if (had.length >= bench.animals) return `This vial has its ${had.length} already. Add ${value} as well?`;
  const others = readings().filter((each) => series(each) === series(reading)).sort((a, b) => Math.abs(a.time - time) - Math.abs(b.time - time));
  if (others.length < 2) return "";
  const reach = Math.abs(others[1].time - time);
  const values = others.filter((each) => Math.abs(each.time - time) <= reach).map((each) => each.value).sort((a, b) => a - b);
  const low = values[0], high = values.at(-1), middle = Math.abs(values[values.length >> 1]);
  const slack = Math.max(2 * (high - low), middle * (reach ? 3 : 0.75));
  const isFar = (slack > 0 && (value > high + slack || value < low - slack)) || (low > 0 && value < low / 4);
  return isFar ? `${value} is far from the others, which are ${low === high ? low : `${low} to ${high}`}. Is it right?` : "";
}

function enter(isSure) {
  const reading = { ...here(), value: numberIn(fields.value) };
  if (reading.kind !== "number") reading.total = numberIn(fields.total);
  const [field, fault] = faultOf(reading) ?? [];
  const doubt = fault || isSure ? "" : doubtOf(reading);
  tell(fault, doubt);
  if (fault) unfoldTo(field), field.focus();
  if (fault || doubt) return;
  if (reading.kind !== "number") reading.replaces = atCheck(reading)[0]?.key;
  else reading.is_extra = atCheck(reading).length >= bench.animals;
  outbox.put({ ...reading, key: Outbox.key(), who: fields.who.value.trim() });
  remembered(JSON.stringify({ kind: reading.kind, name: reading.name, total: reading.total }));
  document.cookie = `who=${encodeURIComponent(fields.who.value.trim())}; path=/; max-age=31536000; samesite=lax`;
  fields.value.value = "";
  $("setup").open = false;
  $("last").textContent = `Entered ${valueText(reading)} for ${vialName(reading).toLowerCase()}.`;
  lastAct = performance.now();
  if (atCheck(reading).length >= wanted(reading)) {
    if (position + 1 < bench.vials.length) go(position + 1);
    else $("last").textContent += " That was the last one.";
  }
  fields.value.focus();
  outbox.flush();
}

function tell(fault = "", doubt = "") {
  $("fault").textContent = fault;
  $("doubt-text").textContent = doubt;
  $("doubt").hidden = !doubt;
}

// A typed value belongs to the vial that it was typed for.
function go(to) {
  if (fields.value.value.trim()) {
    fields.vial.value = position;
    return tell(`Save ${fields.value.value.trim()} first, or clear it.`);
  }
  position = Math.min(Math.max(to, 0), bench.vials.length - 1);
  const at = here(), earlier = inVial(at).at(-1);
  if (earlier?.total) fields.total.value = earlier.total;
  keepPlace();
  tell();
  show();
}

function keepPlace() {
  const { run, vial, time } = here();
  history.replaceState(null, "", `?run=${run}&vial=${vial}` + (Number.isNaN(time) ? "" : `&time=${time}`));
}

function once(action) {
  return () => {
    if (performance.now() - lastAct < BOUNCE) return;
    lastAct = performance.now();
    action();
    outbox.flush();
  };
}

function line(text, ...buttons) {
  const item = document.createElement("li");
  item.append(Object.assign(document.createElement("span"), { textContent: text }));
  for (const [textContent, action] of buttons) {
    item.append(Object.assign(document.createElement("button"), { type: "button", textContent, onclick: once(action) }));
  }
  return item;
}

// Only when it has changed, so that a button never goes from under a finger.
function fill(id, items, lineOf) {
  if (shown[id] !== (shown[id] = JSON.stringify(items))) $(id).replaceChildren(...items.map(lineOf));
}

// A change to a reading names it by its key, and is sent like any other.
function amend({ key, run, vial, time, kind, name, value, total }, how) {
  outbox.put({ run, vial, time, kind, name, value, total, who: fields.who.value.trim(), replaces: key, ...how });
}

function readingLine(each) {
  const text = [valueText(each), each.who, each.isUnsent && "not sent yet"].filter(Boolean).join(" · ");
  return line(text, ["Take back", () => (amend(each, { is_dropped: true, key: Outbox.key() }), ($("last").textContent = `Took back ${valueText(each)}.`))]);
}

function refusalLine(item) {
  const { reason, rival } = item.refusal, key = `${item.key}+`; // the same in every tab, so that it is settled once
  const settle = (how) => () => (rival && amend(item, { key, ...how }), outbox.drop(item));
  const keep = item.kind === "number" ? ["Add mine too", settle({ is_extra: true })] : ["Use mine", settle({ rival })];
  const text = `${vialName(item)}, ${title(item)}: your ${valueText(item)} is not in the table. ${reason}`;
  return line(text, ...(rival ? [keep] : []), ["Drop mine", settle({ is_dropped: true })]);
}

function status() {
  const { trouble, items, unstored } = outbox, count = items.filter((item) => !item.refusal).length;
  const where = unstored.size ? "in this page, so keep it open" : "on this phone";
  const kept = count ? `${count} not sent yet, and kept ${where}.` : "";
  if (!trouble) return count ? `Sending ${count}…` : items.length ? "Some are not saved: see below." : state === null ? "Connecting…" : "All saved.";
  return `${trouble.status === 401 ? "You are signed out." : (trouble.status && trouble.message) || "No connection. Carry on."} ${kept}`;
}

// Worked out here, since a page may lie open from one day's check to the next.
function cautionOf({ time }) {
  if (!bench.start) return fields.check.length > 2 ? "This run has no dates, so choose the check yourself." : "";
  const now = (Date.now() / 1000 - bench.start) / bench.seconds;
  if (!(Math.abs(time - now) * bench.seconds > bench.grace)) return "";
  const state = now < 0 ? "has not started" : now > bench.duration ? "has ended" : `is now at ${+now.toFixed(1)} ${bench.unit}`;
  return `The run ${state}. Is ${time} ${bench.unit} the check that you mean?`;
}

function show() {
  const at = here(), had = atCheck(at), [, , place] = bench.vials[position];
  const write = (id, text) => $(id).textContent === text || ($(id).textContent = text);
  write("vial-name", vialName(at));
  write("vial-contents", [bench.contents[at.vial - 1], bench.contents.length > 1 && `Place ${place}`].filter(Boolean).join(" · "));
  write("chosen", `${title(at) || "What you measure"} · ${fields.check.value === "other" ? `${fields.time.value} ${bench.unit}` : fields.check.selectedOptions[0].text}`);
  const count = wanted(at) > 1 && had.length < wanted(at) ? `: ${had.length + 1} of ${wanted(at)}` : "";
  write("ask", (title(at) || "Reading") + ASKS[at.kind] + count);
  write("total-name", at.kind === "tally" ? "Out of" : "At the start");
  write("caution", cautionOf(at));
  write("status", status());
  $("status").classList.toggle("waiting", Boolean(outbox.trouble) || outbox.items.some((item) => item.refusal));
  $("sign-in").hidden = outbox.trouble?.status !== 401;
  $("sign-in").search = `?next=${encodeURIComponent(location.pathname + location.search)}`;
  $("for-counts").hidden = at.kind === "number";
  $("for-name").hidden = at.kind === "death";
  $("for-time").hidden = fields.check.value !== "other";
  fields.value.inputMode = at.kind === "number" ? "decimal" : "numeric";
  fields.vial.value = position;
  fill("had", had, readingLine);
  fill("refused", outbox.items.filter((item) => item.refusal), refusalLine);
  fill("names", [...new Set(saved.filter((each) => each.kind === at.kind).map((each) => each.name))], (name) => new Option(name));
}

// Carry on with what this phone entered last, or else with what anyone did, unless someone has begun to choose.
function resume() {
  const last = JSON.parse(remembered()) ?? saved.at(-1);
  if (!last || fields.what.value || fields.kind.value !== "number") return;
  fields.kind.value = last.kind;
  fields.what.value = last.name;
  fields.total.value = last.total ?? fields.total.value;
  $("setup").open = false;
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  fields.value.value.trim() ? enter(false) : once(() => go(position + 1))();
  if (!$("fault").textContent) fields.value.focus();
});
form.addEventListener("input", ({ target }) => {
  if (target === fields.vial) return go(Number(target.value));
  if (target.name === "kind") fields.what.value = readings().findLast((each) => each.kind === target.value)?.name ?? "";
  if (target === fields.check || target === fields.time) keepPlace();
  tell();
  show();
});
$("setup").addEventListener("keydown", (event) => {
  if (event.key === "Enter" && event.target.matches("input")) event.preventDefault(), fields.value.focus();
});
// It may appear under the second tap of a double tap on Save.
$("sure").onclick = ({ detail }) => detail < 2 && fields.value.value.trim() && enter(true);
$("retype").onclick = () => (tell(), fields.value.focus(), fields.value.select());
$("before").onclick = () => go(position - 1);
$("after").onclick = () => go(position + 1);
fields.vial.append(...bench.vials.map(([run, vial], k) => new Option(vialName({ run, vial }), k)));
resume();
outbox.flush();
