// Polls the console, says whether it is safe to trade, and carries out confirmed actions.
import { byId, el, fill } from "./dom.js";
import { drawOverview, drawStatus } from "./panels.js";
import { knows, switchLanguage, translatePage, word } from "./words.js";

const POLL_MS = 500;
const STALE_MS = 3000;
const ACTION_TIMEOUT_MS = 60000;
const OUTCOME_MS = 5000;

let state = null;
let heardAt = Date.now();
let pressing = false; // redrawing under a pressed pointer would lose the click
let outcomeTimer;

// The token leaves the address bar at once, so that a shared screen does not show it.
function takeToken() {
  if (!location.hash) return;
  sessionStorage.setItem("token", location.hash.slice(1));
  history.replaceState(null, "", location.pathname);
}

function call(path, timeoutMs, options = {}) {
  const headers = { Authorization: `Bearer ${sessionStorage.getItem("token")}` };
  return fetch(path, { ...options, headers, signal: AbortSignal.timeout(timeoutMs) });
}

async function poll() {
  try {
    const token = sessionStorage.getItem("token");
    const response = token ? await call("api/state", STALE_MS) : null;
    if (response?.ok) {
      state = await response.json();
      heardAt = Date.now();
    } else if (response?.status === 401 && token === sessionStorage.getItem("token")) {
      sessionStorage.removeItem("token");
      state = null;
    }
  } catch {
    // It shows as stale data.
  }
  setTimeout(poll, POLL_MS);
  draw();
}

function draw() {
  drawVerdict();
  if (!state || pressing) return;
  if (state.status) drawStatus(state.status);
  drawOverview(state.overview, state.profit);
}

function drawVerdict() {
  const locked = !sessionStorage.getItem("token");
  byId("login").hidden = !locked;
  byId("page").hidden = locked;
  const silentMs = Date.now() - heardAt;
  const silent = !state || silentMs > STALE_MS;
  const reasons = silent ? [["no_console", Math.round(silentMs / 1000), ""]] : state.reasons;
  const stale = silent || state.status_stale;
  let verdict = reasons.length ? "unsafe" : "safe";
  if (stale) verdict = "stale";
  else if (state.status.role === "standby") verdict = "standby";
  document.body.dataset.verdict = verdict;
  document.body.classList.toggle("status-stale", stale);
  document.body.classList.toggle("risk-stale", stale || state.overview_stale);
  document.title = locked ? "Bulkhead" : `${word(`verdict_${verdict}`)} · Bulkhead`;
  fill("verdict", word(`verdict_${verdict}`));
  const lines = reasons.map(([code, name, detail]) => el("p", "",
    knows(`why_${code}`) ? word(`why_${code}`, name) : word("why_actor", name, word(code)),
    detail && `: ${detail}`));
  fill("reasons", ...(lines.length ? lines : [el("p", "dim", word("all_well"))]));
}

function confirmAction({ action, venue, order, symbol }) {
  const target = { venue, order, symbol };
  fill("question", word(`ask_${action}`, order ?? symbol, venue));
  fill("effect", word(`effect_${action}`));
  fill("yes", word(`yes_${action}`));
  byId("price-row").hidden = action !== "close";
  byId("price").value = "";
  byId("yes").onclick = () => {
    byId("confirm").close();
    if (action === "close") target.price = byId("price").value.trim();
    act(action === "cancel" ? "cancel_all" : action, target);
  };
  byId("confirm").showModal();
}

async function act(action, target) {
  showOutcome("warn", word("sending"));
  try {
    const body = JSON.stringify({ action, arguments: target });
    const response = await call("api/action", ACTION_TIMEOUT_MS, { method: "POST", body });
    const { error, successor, orders, halts = [], waiting = [], problems = [] } = await response.json();
    if (!response.ok) return showOutcome("bad", word("action_failed", error));
    const troubles = waiting.length ? [word("cancels_wait", waiting.length)] : problems;
    const done = word(`done_${action}`, successor ?? orders?.length);
    showOutcome(troubles.length ? "bad" : "good", done, ...halts, ...troubles);
  } catch {
    showOutcome("bad", word("no_answer"));
  }
}

// Only good news goes away by itself.
function showOutcome(tone, ...lines) {
  const outcome = Object.assign(byId("outcome"), { className: tone, hidden: false });
  outcome.textContent = lines.join("\n");
  clearTimeout(outcomeTimer);
  if (tone === "good") outcomeTimer = setTimeout(() => { outcome.hidden = true; }, OUTCOME_MS);
}

document.addEventListener("click", ({ target }) => target.dataset.action && confirmAction(target.dataset));
document.addEventListener("pointerdown", ({ target }) => { pressing = target.matches("td button"); });
for (const type of ["pointerup", "pointercancel", "contextmenu"]) {
  document.addEventListener(type, () => { pressing = false; });
}
window.addEventListener("hashchange", takeToken);
byId("no").onclick = () => byId("confirm").close();
byId("outcome").onclick = () => { byId("outcome").hidden = true; };
byId("symbol").onchange = draw;
byId("language").onclick = () => {
  switchLanguage();
  draw();
};
byId("login").onsubmit = (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", byId("token").value);
  byId("token").value = "";
};

takeToken();
translatePage();
setInterval(drawVerdict, POLL_MS); // also while a request hangs
poll();
