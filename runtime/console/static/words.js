// Every word of the page, in English and in Chinese. What venues and actors say is not translated.
const WORDS = {
  other_language: ["中文", "English"],
  token_needed: ["Enter the token, or open the link that `bulkhead console` prints.", "请输入令牌，或打开 `bulkhead console` 输出的链接。"],
  open: ["Open", "进入"],
  verdict_safe: ["Safe to trade", "可以交易"],
  verdict_unsafe: ["Not safe to trade", "不可交易"],
  verdict_stale: ["Data is stale", "数据已过期"],
  verdict_standby: ["Standby site", "备用站点"],
  all_well: ["Every actor is ready, the books are current, and nothing is halted.", "所有进程就绪，行情正常，没有暂停。"],
  why_no_console: ["No answer from the console for {0} s. Trading may be going on: try `bulkhead status`.", "控制台已 {0} 秒无响应。交易可能仍在进行，请运行 `bulkhead status`。"],
  why_no_status: ["The supervisor does not answer. Trading may be going on.", "监控进程无响应，交易可能仍在进行。"],
  why_no_overview: ["Risk does not answer, so orders and positions are out of date", "风控无响应，委托和持仓已过期"],
  why_standby: ["This site does not trade", "本站点不交易"],
  why_halted: ["Restricted", "交易受限"],
  why_account: ["{0} takes no orders", "{0} 不接受委托"],
  why_stale_book: ["The book of {0} is stale", "{0} 行情已过期"],
  why_no_book: ["No market data has arrived", "尚未收到行情"],
  why_unknown_order: ["The fate of order {0} is unknown", "委托 {0} 状态未知"],
  why_not_ready: ["The system is not ready", "系统未就绪"],
  why_actor: ["{0} is {1}", "{0} {1}"],

  halt: ["Halt", "暂停交易"],
  resume: ["Resume", "恢复交易"],
  cancel_all: ["Cancel all", "全部撤单"],
  cancel: ["Cancel", "撤单"],
  close: ["Close", "平仓"],
  switchover: ["Switch over", "主备切换"],
  back: ["Go back", "返回"],
  ask_halt: ["Halt all trading?", "暂停全部交易？"],
  ask_resume: ["Resume trading?", "恢复交易？"],
  ask_cancel_all: ["Cancel every order?", "撤销全部委托？"],
  ask_cancel: ["Cancel order {0}?", "撤销委托 {0}？"],
  ask_close: ["Close {0} at {1}?", "平掉 {1} 账户的 {0}？"],
  ask_switchover: ["Hand the lead to the standby?", "切换到备用站点？"],
  yes_halt: ["Halt trading", "确认暂停"],
  yes_resume: ["Resume trading", "确认恢复"],
  yes_cancel_all: ["Cancel every order", "确认全撤"],
  yes_cancel: ["Cancel the order", "确认撤单"],
  yes_close: ["Close the position", "确认平仓"],
  yes_switchover: ["Hand over", "确认切换"],
  effect_halt: ["New orders are denied until you resume. Open orders stay.", "恢复前将拒绝新委托，已有挂单保留。"],
  effect_resume: ["Every halt and reduce-only is lifted. Strategies may trade at once.", "解除所有暂停和只减仓限制，策略可立即下单。"],
  effect_cancel_all: ["Strategies may place new ones unless you halt first.", "如未先暂停交易，策略可能再次下单。"],
  effect_cancel: ["It may still fill before the cancel arrives.", "撤单到达前仍可能成交。"],
  effect_close: ["Cancels the symbol's orders, then sends limit orders for the account's whole position. Halt first, or strategies may open again.", "先撤销该合约的委托，再以限价单平掉账户全部持仓。请先暂停交易，否则策略可能再次开仓。"],
  effect_switchover: ["Open orders are cancelled, and this site stops trading.", "挂单将被撤销，本站点停止交易。"],
  close_price: ["Limit price (empty for the other side's best)", "限价（留空则用对手价）"],
  sending: ["Waiting for the answer…", "等待答复…"],
  done_halt: ["Halted.", "已暂停。"],
  done_resume: ["Resumed.", "已恢复。"],
  done_cancel_all: ["Orders being cancelled: {0}.", "正在撤销 {0} 笔委托。"],
  done_close: ["Closing orders sent: {0}.", "已发出 {0} 笔平仓委托。"],
  done_switchover: ["Handed over to site {0}.", "已切换到站点 {0}。"],
  cancels_wait: ["Cancels that cannot be sent yet: {0}.", "{0} 笔撤单暂时无法发出。"],
  action_failed: ["Failed: {0}", "失败：{0}"],
  no_answer: ["No answer, so it may or may not have been done. Use the command line.", "没有答复，无法确定是否已执行。请使用命令行。"],

  one_site: ["One site, no standby", "单站点，无备用"],
  site_is: ["Site {0} · {1}", "站点 {0} · {1}"],
  leader: ["leader", "主用"],
  led_by: ["leader {0} · epoch {1}", "主站点 {0} · 任期 {1}"],
  lag: ["{0} s behind", "落后 {0} 秒"],
  restarts: ["restarts {0}", "重启 {0}"],
  gaps: ["gaps {0} · open {1}", "缺口 {0} · 未补 {1}"],
  strategy_to_risk: ["strategy → risk", "策略 → 风控"],
  order_to_first_report: ["order → first report", "报单 → 首次回报"],
  feed: ["feed", "行情"], strategy: ["strategy", "策略"], risk: ["risk", "风控"],
  venue: ["venue", "柜台"], sim: ["simulator", "模拟交易所"],
  starting: ["starting", "启动中"], recovering: ["recovering", "恢复中"], ready: ["ready", "就绪"],
  restarting: ["restarting", "重启中"], failed: ["failed", "故障"], stopping: ["stopping", "停止中"],
  stopped: ["stopped", "已停止"], standby: ["standby", "备用"],
  connecting: ["connecting", "连接中"], put_off: ["put off", "暂缓连接"], up: ["up", "已连接"],
  down: ["down", "已断开"], refused: ["refused", "被拒绝"],

  depth: ["Depth", "盘口"], orders: ["Orders", "委托"], fills: ["Fills", "成交"],
  positions: ["Positions", "持仓"], limits: ["Risk limits", "风控限额"], alerts: ["Alerts", "告警"],
  profit: ["Profit today", "当日盈亏"], latency: ["Latency, µs", "延迟（微秒）"],
  not_known: ["Not known here", "本站点无此数据"],
  none: ["None", "暂无"],
  active: ["{0} active", "{0} 笔活动"],
  first_shown: ["the newest {0} are shown", "显示最新 {0} 笔"],
  range: ["low {0} · high {1}", "最低 {0} · 最高 {1}"],
  time: ["time", "时间"], market_time: ["market time", "行情时间"], id: ["order", "委托号"],
  symbol: ["symbol", "代码"], side: ["side", "方向"], price: ["price", "价格"],
  quantity: ["quantity", "数量"], filled: ["filled", "已成"], state: ["state", "状态"],
  reason: ["reason", "原因"], ours: ["ours", "我方"], last: ["last", "最新"],
  net: ["net", "净持仓"], long: ["long", "多头"], short: ["short", "空头"],
  realised: ["realised", "已实现"], open_profit: ["open", "浮动"], fees: ["fees", "费用"],
  account: ["account", "账户"], max: ["max", "最大"], count: ["count", "次数"],
  buy: ["buy", "买"], sell: ["sell", "卖"], stale: ["stale", "已过期"],
  pending: ["pending", "待报"], working: ["working", "已报"], unknown: ["unknown", "未知"],
  cancelled: ["cancelled", "已撤"], cancelling: ["cancelling", "撤单中"], expired: ["expired", "已失效"],
  denied: ["denied", "风控拒绝"], rejected: ["rejected", "废单"], held: ["held", "待触发"],
  pre_open: ["pre-open", "开盘前"], opening_auction: ["opening auction", "开盘集合竞价"],
  continuous: ["continuous", "连续竞价"], break: ["break", "休市"],
  closing_auction: ["closing auction", "收盘集合竞价"], after_hours: ["after hours", "盘后"],
  closed: ["closed", "已收盘"], halted: ["halted", "停牌"],
};

let chinese = (localStorage.getItem("language") ?? navigator.language).startsWith("zh");

export const knows = (key) => Object.hasOwn(WORDS, key);

export function word(key, ...values) {
  return knows(key) ? WORDS[key][Number(chinese)].replace(/\{(\d)\}/g, (_, n) => values[n]) : key;
}

export function translatePage() {
  document.documentElement.lang = chinese ? "zh-CN" : "en";
  for (const node of document.querySelectorAll("[data-word]")) node.textContent = word(node.dataset.word);
  document.getElementById("language").textContent = word("other_language");
}

export function switchLanguage() {
  chinese = !chinese;
  localStorage.setItem("language", chinese ? "zh" : "en");
  translatePage();
}
