// Draws each panel from the supervisor's status and risk's overview.
import { byId, el, fill, nothing, svg, table, withShare } from "./dom.js";
import { word } from "./words.js";

const MAX_ROWS = 200;
const LEVELS = 10;
const STAGES = ["feed", "strategy", "risk", "venue", "sim"];
const TONES = {
  ready: "good", up: "good", working: "calm", standby: "calm", cancelled: "dim", expired: "dim",
  filled: "good", failed: "bad", down: "bad", refused: "bad", rejected: "bad", unknown: "bad",
  pending: "calm", held: "calm", restarting: "bad", error: "bad",
};

const format = (least, most) =>
  new Intl.NumberFormat("en", { minimumFractionDigits: least, maximumFractionDigits: most }).format;
const [whole, amount, price, money] = [format(0, 0), format(0, 2), format(2, 4), format(2, 2)];
const tone = (state) => TONES[state] ?? "warn";
const clock = (milliseconds) => new Date(milliseconds).toTimeString().slice(0, 8);
const marketClock = (digits) => (digits ? String(digits).slice(8, 14).replace(/(..)(?=.)/g, "$1:") : "");
const side = (row) => el("span", row.side, word(row.side));
const gain = (value) => el("span", value > 0 ? "buy" : value < 0 ? "sell" : "", (value > 0 ? "+" : "") + money(value));

function button(label, data) {
  const node = el("button", "", word(label));
  Object.assign(node.dataset, data);
  return node;
}

export function drawStatus(status) {
  const stages = STAGES.map((kind) => status.actors.filter((actor) => actor.kind === kind))
    .filter((actors) => actors.length)
    .map((actors) => el("div", "stage", ...actors.map(actorCard)));
  fill("pipeline", ...stages.flatMap((stage) => [el("span", "arrow", "→"), stage]).slice(1));
  const lag = status.lag_seconds == null ? "" : ` · ${word("lag", status.lag_seconds.toFixed(2))}`;
  fill("site", ...(status.site
    ? [el("b", "", word("site_is", status.site, word(status.role))),
      el("p", "dim", word("led_by", status.leader || "?", status.epoch) + lag)]
    : [el("p", "dim", word("one_site"))]));
  byId("switchover").hidden = !status.site || status.role !== "leader";
  const alerts = [...status.alerts].reverse().map((alert) => el("p", "",
    el("span", "dim", `${clock(alert.wall_ns / 1e6)} `),
    el("b", tone(alert.level), `${alert.actor} `), alert.text || alert.event));
  fill("alerts", ...(alerts.length ? alerts : [nothing()]));
}

function actorCard(actor) {
  const { gap_opened: opened = 0, gap_closed: closed = 0 } = actor.counters;
  const card = el("div", `actor ${tone(actor.state)}`,
    el("p", "", el("b", "", actor.name),
      el("small", "", word(actor.kind) !== actor.name && word(actor.kind), actor.host && ` @ ${actor.host}`),
      el("span", "state", word(actor.state))),
    el("p", "dim", el("span", actor.restarts ? "warn" : "", word("restarts", actor.restarts)), " · ",
      actor.kind === "feed"
        ? el("span", opened > closed ? "bad" : "", word("gaps", opened, opened - closed))
        : `${actor.memory_mb} MB`),
    ...Object.entries(actor.sessions).map(([name, session]) => el("p", "dim",
      `${name} · ${session.centre} · `, el("span", tone(session.state), word(session.state)),
      session.state !== "up" && session.reason && ` (${session.reason})`)),
    actor.detail && el("p", "dim", actor.detail));
  card.dataset.actor = actor.name;
  return card;
}

export function drawOverview(overview, profit) {
  if (!overview) {
    // "None" would say that the account is flat.
    for (const panel of document.querySelectorAll(".from-risk > div")) fill(panel.id, el("p", "empty", word("not_known")));
    for (const id of ["orders-note", "total"]) fill(id);
    byId("symbol").hidden = true;
    return;
  }
  const { books, orders, ended_orders, fills, positions, gauges, accounts, latency } = overview;
  drawDepth(books, orders);
  drawOrders(orders, ended_orders, accounts);
  drawPositions(positions);
  drawLimits(gauges);
  drawProfit(profit, accounts);
  fill("fills", table([...fills].reverse(), [
    ["market_time", "dim", (row) => marketClock(row.market_time)],
    ["id", "dim", (row) => row.order_id],
    ["strategy", "", (row) => row.strategy],
    ["symbol", "", (row) => row.symbol],
    ["side", "", side],
    ["quantity", "number", (row) => whole(row.quantity)],
    ["price", "number", (row) => price(row.price)],
  ]));
  fill("latency", table(Object.entries(latency), [
    ["", "", ([name]) => word(name).replaceAll("_", " ")],
    ...["p50", "p99", "max", "count"].map((key) => [key, "number", ([, row]) => whole(row[key])]),
  ]));
}

function drawDepth(books, orders) {
  const picker = byId("symbol"), chosen = picker.value;
  fill("symbol", ...books.map((book) => book.symbol).sort().map((symbol) => el("option", "", symbol)));
  picker.hidden = !books.length;
  const book = books.find(({ symbol }) => symbol === (chosen || picker.value)) ?? books[0];
  if (!book) return fill("depth", nothing());
  picker.value = book.symbol;
  const resting = orders.filter((order) => order.symbol === book.symbol && order.state !== "held" && order.price);
  const largest = Math.max(1, ...[...book.bids, ...book.asks].map(([, size]) => size));
  const rungs = (which, levels) => {
    const sizes = new Map(levels), ours = new Map();
    for (const order of resting.filter((each) => each.side === which)) {
      ours.set(order.price, (ours.get(order.price) ?? 0) + order.quantity - order.filled);
    }
    return [...new Set([...sizes.keys(), ...ours.keys()])].sort((a, b) => b - a).map((level) => el("tr", "",
      el("td", "", ours.has(level) && el("mark", "", whole(ours.get(level)))),
      el("td", which, price(level)),
      withShare(el("td", "", sizes.has(level) && whole(sizes.get(level))), (sizes.get(level) ?? 0) / largest)));
  };
  const [asks, bids] = [rungs("sell", book.asks), rungs("buy", book.bids)];
  while (asks.length < LEVELS) asks.unshift(el("tr", "", el("td"))); // keeps the touch in one place
  bids[0]?.classList.add("touch");
  fill("depth",
    el("p", "empty dim", book.stale ? el("b", "bad", word("stale")) : word(book.phase),
      ` · ${marketClock(book.market_time)} · ${word("last")} ${price(book.last)}`),
    el("table", "", el("tr", "", ...["ours", "price", "quantity"].map((name) => el("th", "", word(name)))),
      ...asks, ...bids));
}

function drawOrders(active, ended, accounts) {
  const newest = (orders) => [...orders].sort((a, b) => b.created_wall_ns - a.created_wall_ns).slice(0, MAX_ROWS);
  const open = new Set(newest(active));
  const count = accounts.reduce((sum, account) => sum + account.active_orders, 0);
  fill("orders-note", word("active", whole(count)), count > open.size && ` · ${word("first_shown", open.size)}`);
  const state = (row) => (open.has(row) && row.cancelling && row.state !== "unknown" ? "cancelling" : row.state);
  fill("orders", table([...open, ...newest(ended)], [
    ["time", "dim", (row) => clock(row.created_wall_ns / 1e6)],
    ["id", "dim", (row) => row.id],
    ["strategy", "", (row) => row.strategy],
    ["symbol", "", (row) => row.symbol],
    ["side", "", side],
    ["filled", "number", (row) => `${whole(row.filled)}/${whole(row.quantity)}`],
    ["price", "number", (row) => (row.type === "market" ? "–" : price(row.price))],
    ["state", "", (row) => el("span", tone(state(row)), word(state(row)))],
    ["reason", "prose", (row) => (open.has(row)
      ? button("cancel", { action: "cancel", venue: row.venue, order: row.id })
      : row.denial?.message ?? row.reason)],
  ]));
}

function drawPositions(positions) {
  const held = (size, average) => (size ? `${whole(size)} @ ${price(average)}` : "–");
  fill("positions", table(positions, [
    ["account", "", (row) => (row.strategy ? el("span", "dim", row.strategy) : el("b", "", row.venue))],
    ["symbol", "", (row) => row.symbol],
    ["net", "number", (row) => whole(row.quantity)],
    ["long", "number", (row) => held(row.long, row.long_price)],
    ["short", "number", (row) => held(row.short, row.short_price)],
    ["realised", "number", (row) => gain(row.realised)],
    ["open_profit", "number", (row) => gain(row.open_profit)],
    ["fees", "number", (row) => money(row.fees)],
    ["", "number", (row) => !row.strategy && Boolean(row.quantity || row.long || row.short)
      && button("close", { action: "close", venue: row.venue, symbol: row.symbol })],
  ]));
}

function drawLimits(gauges) {
  const share = ({ value, limit }) => (limit ? value / limit : Number(value > 0));
  const rows = [...gauges].sort((a, b) => b.alert - a.alert).slice(0, MAX_ROWS).map((gauge) => el("div", "gauge",
    el("p", "", gauge.rule, el("small", "", gauge.scope), `${amount(gauge.value)} / ${amount(gauge.limit)}`),
    withShare(el("div", `bar ${share(gauge) >= 1 ? "bad" : gauge.alert ? "warn" : "calm"}`), share(gauge))));
  fill("limits", ...(rows.length ? rows : [nothing()]));
}

function drawProfit(points, accounts) {
  fill("total", accounts.length > 0 && gain(accounts.reduce((sum, account) => sum + account.profit.total, 0)));
  if (points.length < 2) return fill("profit");
  const values = points.map(([, value]) => value);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const [start, end] = [points[0][0], points.at(-1)[0]];
  const [bottom, top] = [Math.min(low, 0), Math.max(high, 0)];
  const y = (value) => (top === bottom ? 50 : 96 - (92 * (value - bottom)) / (top - bottom));
  const line = points.map(([time, value]) => `${(100 * (time - start)) / (end - start || 1)},${y(value)}`);
  fill("profit",
    el("p", "dim", word("range", money(low), money(high))),
    svg("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none" },
      svg("line", { x1: 0, x2: 100, y1: y(0), y2: y(0) }), svg("polyline", { points: line.join(" ") })),
    el("p", "dim", el("span", "", clock(start * 1000)), el("span", "", clock(end * 1000))));
}
