"""Every application message of JR/T 0087, as one table that both ends use."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Final

from actors.venues.fix.codec import Field, FixMessage, group_fields, plain_text

# By field name. A group's value is a list of these.
Values = Mapping[str, Any]

ACCEPTED: Final = "0"  # UserRespType
REFUSED: Final = "1"
BROKER_PREFIX: Final = "NONE"  # begins the id of whatever the broker starts

# Under the standard's names, with its slips of spelling put right.
_TAGS: Final = """
    1 Account  6 AvgPx  11 ClOrdID  12 Commission  14 CumQty  15 Currency  17 ExecID  30 LastMkt
    31 LastPx  32 LastShares  37 OrderID  38 OrderQty  39 OrdStatus  40 OrdType  41 OrigClOrdID
    44 Price  54 Side  55 Symbol  58 Text  59 TimeInForce  60 TransactTime  65 SymbolSfx
    75 TradeDate  77 OpenClose  96 RawData  98 EncryptMethod  99 StopPx  102 CxlRejReason
    103 OrdRejReason  109 ClientID  110 MinQty  126 ExpireTime  132 BidPx  133 OfferPx  134 BidSize
    135 OfferSize  150 ExecType  151 LeavesQty  167 SecurityType  168 EffectiveTime
    200 MaturityMonthYear  205 MaturityDay  207 SecurityExchange  262 MDReqID
    263 SubscriptionRequestType  381 GrossTradeAmt  423 PriceType  432 ExpireDate
    434 CxlRejResponseTo  8001 LogonPasswd  8002 LogonStatus  8003 AccountName  8004 RiskLevel
    8005 AdditionalMargin  8006 ClientSecuType  8007 LastLogonIP  8008 LastLogonTime  8009 HedgeFlag
    8010 TouchCondition  8011 RiskRatio  8012 LatestPx  8013 InformationID  8014 TotalExMarginAmt
    8015 TdPosition  8016 YdPosition  8017 FrozenPosition  8018 FrozenAmt  8019 PositionDate
    8020 FrozenCommission  8021 PositionProfit  8022 PositionPrice  8023 MaxOpenPosition
    8024 MaxClosePosition  8025 MaxCloseTdPosition  8026 TotalRetNum  8027 PresentRetNum
    8028 SettlementDate  8029 SettlementConfirm  8030 SettlementConfirmResult  8031 UserRespType
    8032 LogonRejReason  8033 LogoutRejReason  8034 ChangePWRejReason  8035 PosStatReqType
    8036 PosStatRejReason  8037 MaxOpPosStatRejReason  8038 AllOrdStatReqType
    8039 AllOrdStatRejReason  8040 SettlementResultStatRejReason
    8041 SettlementResultConfirmRejReason  8042 MarginRateStatRejReason
    8043 CommissionRateStatRejReason  8044 CustomerCapitalStatRejReason  8045 BuyMarginAmt
    8046 SellMarginAmt  8047 SupplementalMarginAmt  8048 OccupyMarginAmt  8049 TotalMarginAmt
    8050 AgreementStatRejReason  8051 MarketDataStatRejReason  8052 PreHoldPosition
    8053 RespGapFillResendRejReason  8054 NoMarginEntries  8055 MarginType  8056 MarginRate
    8057 MarginAmt  8058 NoCommissionEntries  8059 CommissionType  8060 HoldPosition  8061 BidQty
    8062 AskQty  8063 UpdateTime  8064 UpdateMillisec  8065 NoOfferPriceLevel  8066 NoBidPriceLevel
    8067 GapMessageType  8068 GapStartNum  8069 GapEndNum  8070 CommissionRate  8071 CommissionAmt
    8072 NoMDPxEntries  8073 ExchangeName  8074 TotalFrozenAmt  8075 OneLotQty  8076 MaxLotQty
    8077 MaxHoldPosition  8078 VarietyCode  8079 VarietyName  8080 MinPxAlterUnit
    8081 YesterdayStlAmt  8082 BuyFrozenAmt  8083 SellFrozenAmt  8084 UseableAmt  8085 FloatProfit
    8086 CloseProfit  8087 DayFloatProfit  8088 RequestID  8089 PassWdType  8090 OldPassWd
    8091 NewPassWd  8092 SettleFee  8093 DeclarationID  8094 TradeID  8095 NextFlag  8096 MacNetInfo
    8097 InformationType  8098 FetchAmt  8099 DayPaymentAmt  8100 DayIncomeAmt  8101 BeginDate
    8102 EndDate  8103 MDPxEntryType  8104 MDEntryPx  8105 ClientSoftName  8106 ClientSoftVersion
    8500 OrderEntryTime
"""
TAG: Final = {name: int(tag) for tag, name in re.findall(r"(\d+) (\w+)", _TAGS)}
GROUPS: Final = {
    "NoMarginEntries": ("MarginType", "MarginRate", "MarginAmt"),
    "NoCommissionEntries": ("CommissionType", "CommissionRate", "CommissionAmt"),
    "NoMDPxEntries": ("MDPxEntryType", "MDEntryPx"),
    "NoOfferPriceLevel": ("OfferPx", "OfferSize"),
    "NoBidPriceLevel": ("BidPx", "BidSize"),
}


@dataclass(frozen=True)
class Layout:
    type: str
    names: tuple[str, ...]
    required: frozenset[str]
    reply: "Layout | None"
    gap_type: str  # GapMessageType, if this is a reply that comes in numbered parts

    @property
    def id_name(self) -> str:
        """The field that ties a reply to its request."""
        return self.names[0]

    @property
    def reason_name(self) -> str:
        return next(name for name in self.names if name.endswith("RejReason"))

    def encode(self, values: Values) -> list[Field]:
        """Takes the values that this message has a field for. An empty one is left out."""
        fields: list[Field] = []
        for name in self.names:
            value = values.get(name, "")
            if name in GROUPS:
                entries = ([(TAG[n], entry[n]) for n in GROUPS[name]] for entry in value)
                fields += group_fields(TAG[name], entries) or [(TAG[name], 0)] * (name in values)
            elif value != "":
                fields.append((TAG[name], value))
        return fields

    def decode(self, message: FixMessage) -> Values:
        """The fields that are there, as text. A group with a wrong count raises RejectError."""
        values = _read(message, self.names)
        for name in GROUPS.keys() & values.keys():
            entries = message.groups(TAG[name], [TAG[member] for member in GROUPS[name]])
            values[name] = [_read(entry, GROUPS[name]) for entry in entries]
        return values


def named(fields: Iterable[Field]) -> dict[str, Any]:
    return {_NAME[tag]: value for tag, value in fields if tag in _NAME}


def refusal(layout: Layout, values: Values) -> str:
    """The broker's words and its code."""
    text = plain_text(values.get("Text", "")) or "no reason given"
    code = plain_text(values.get(layout.reason_name, ""))
    return f"{text} ({layout.reason_name} {code})" if code else text


def _read(message: FixMessage, names: Iterable[str]) -> dict[str, Any]:
    # The second step replaces bytes that are not GBK, which no log or journal could hold.
    found = ((name, message.get(TAG[name])) for name in names)
    return {name: text.encode(errors="replace").decode() for name, text in found if text}


_NAME: Final = {tag: name for name, tag in TAG.items()}
LAYOUTS: Final[dict[str, Layout]] = {}


def _message(msg_type: str, text: str, reply: Layout | None = None, gap_type: str = "") -> Layout:
    """A star marks a field that is always required."""
    required = frozenset(re.findall(r"(\w+)\*", text))
    names = tuple(text.replace("*", "").split())
    layout = LAYOUTS[msg_type] = Layout(msg_type, names, required, reply, gap_type)
    return layout


_ASK: Final = "RequestID* ClientID*"
_ANSWER: Final = "RequestID* ClientID* UserRespType*"
_PART: Final = "RequestID* UserRespType* TotalRetNum PresentRetNum NextFlag"
_CONTRACT: Final = "Symbol* SecurityType MaturityMonthYear MaturityDay SecurityExchange*"

LOGIN: Final = _message(
    "UF001",
    f"{_ASK} EncryptMethod* LogonPasswd* RawData MacNetInfo ClientSoftName ClientSoftVersion",
    _message(
        "UF002",
        f"""{_ANSWER} LogonStatus* AccountName RiskLevel AdditionalMargin ClientSecuType RiskRatio
        LastLogonIP LastLogonTime LogonRejReason Text""",
    ),
)
LOGGED_OUT: Final = _message("UF004", f"{_ANSWER} LogonStatus* LogoutRejReason Text")
LOGOUT: Final = _message("UF003", _ASK, LOGGED_OUT)
CHANGE_PASSWORD: Final = _message(
    "UF005",
    f"{_ASK} PassWdType* OldPassWd* NewPassWd* Text",
    _message("UF006", f"{_ANSWER} ChangePWRejReason Text"),
)
NEW_ORDER: Final = _message(
    "D",
    f"""ClOrdID* ClientID* Account* MinQty {_CONTRACT} OpenClose* HedgeFlag* TouchCondition Side*
    OrderQty TransactTime* OrdType* Price PriceType StopPx Currency TimeInForce EffectiveTime
    ExpireDate ExpireTime MacNetInfo Text""",
)
# Text is not in the standard's table, which leaves a rejection without words.
EXECUTION: Final = _message(
    "8",
    f"""OrderID* ClOrdID OrigClOrdID ExecID* ExecType* OrdStatus* OrdRejReason ClientID* Account*
    {_CONTRACT} OpenClose Side* OrderQty* OrdType Price StopPx TimeInForce Currency LastShares
    LastPx LastMkt LeavesQty* CumQty* AvgPx* TransactTime GrossTradeAmt MinQty OrderEntryTime
    DeclarationID TradeID Text""",
)
ORDER_STATUS: Final = _message("H", f"OrderID* ClOrdID* ClientID* Account* {_CONTRACT} Side*")
CANCEL: Final = _message(
    "F",
    f"""OrigClOrdID* OrderID* ClOrdID* ClientID* Account* {_CONTRACT} Side* TransactTime* OrdType*
    OrderQty* DeclarationID Text""",
)
CANCEL_REJECT: Final = _message(
    "9",
    """OrderID* ClOrdID* OrigClOrdID* OrdStatus* ClientID* Account* TransactTime CxlRejResponseTo
    CxlRejReason Text""",
)
POSITIONS: Final = _message(
    "UF201",
    f"{_ASK} PosStatReqType* Account Symbol SecurityExchange Side BeginDate EndDate",
    _message(
        "UF202",
        f"""{_PART} ClientID* Account Symbol SecurityExchange LatestPx Side HedgeFlag CumQty
        TdPosition YdPosition FrozenPosition FrozenAmt PositionDate AvgPx Commission PositionProfit
        PositionPrice OneLotQty PosStatRejReason Text""",
        gap_type="0",
    ),
)
MAX_VOLUME: Final = _message(
    "UF203",
    f"{_ASK} Account Symbol* SecurityExchange* OpenClose* Side* Price HedgeFlag*",
    _message(
        "UF204",
        f"""{_ANSWER} Account Symbol* SecurityExchange* OpenClose* Side* MaxOpenPosition
        MaxClosePosition MaxCloseTdPosition HedgeFlag* MaxOpPosStatRejReason Text""",
    ),
)
ORDERS: Final = _message(
    "UF205",
    f"{_ASK} AllOrdStatReqType* SecurityExchange BeginDate EndDate",
    _message(
        "UF206",
        f"""{_PART} ClientID* Account Symbol SecurityExchange ClOrdID OrdStatus OpenClose Side
        OrderQty OrdType Price StopPx TimeInForce Currency LeavesQty CumQty AvgPx TransactTime
        GrossTradeAmt MinQty OrderEntryTime AllOrdStatRejReason Text""",
        gap_type="1",
    ),
)
STATEMENT: Final = _message(
    "UF207",
    f"{_ASK} SettlementDate SecurityExchange*",
    _message(
        "UF208",
        f"{_PART} SettlementDate* SecurityExchange* SettlementResultStatRejReason Text",
        gap_type="2",
    ),
)
_CONFIRMED: Final = _message(
    "UF210",
    """RequestID* UserRespType* SettlementDate SettlementConfirmResult SecurityExchange*
    SettlementResultConfirmRejReason Text""",
)
CONFIRM: Final = _message(
    "UF209", f"{_ASK} SettlementDate SettlementConfirm* SecurityExchange*", _CONFIRMED
)
CONFIRMATION: Final = _message("UF211", f"{_ASK} SettlementDate SecurityExchange*", _CONFIRMED)
MARGIN_REPLY: Final = _message(
    "UF213",
    f"""{_ANSWER} Account Symbol MaturityMonthYear NoMarginEntries SecurityExchange*
    MarginRateStatRejReason Text""",
)
MARGIN: Final = _message(
    "UF212", f"{_ASK} Account VarietyCode* Symbol MaturityMonthYear SecurityExchange*", MARGIN_REPLY
)
COMMISSION: Final = _message(
    "UF214",
    f"{_ASK} VarietyCode Symbol MaturityMonthYear SecurityExchange*",
    _message(
        "UF215",
        f"""{_PART} VarietyCode Symbol MaturityMonthYear NoCommissionEntries SettleFee
        SecurityExchange* CommissionRateStatRejReason Text""",
        gap_type="3",
    ),
)
FUNDS_REPLY: Final = _message(
    "UF217",
    f"""{_ANSWER} BuyMarginAmt SellMarginAmt SupplementalMarginAmt OccupyMarginAmt TotalMarginAmt
    TotalExMarginAmt YesterdayStlAmt BuyFrozenAmt SellFrozenAmt FrozenCommission TotalFrozenAmt
    UseableAmt FetchAmt Commission FloatProfit CloseProfit DayFloatProfit DayPaymentAmt DayIncomeAmt
    RiskLevel ClientSecuType RiskRatio Currency CustomerCapitalStatRejReason Text""",
)
FUNDS: Final = _message("UF216", f"{_ASK} Currency", FUNDS_REPLY)
CONTRACTS: Final = _message(
    "UF218",
    "RequestID* Symbol SecurityExchange",
    _message(
        "UF219",
        f"""{_PART} SecurityExchange ExchangeName Symbol SymbolSfx OneLotQty MaturityMonthYear
        MaxLotQty MaxHoldPosition VarietyCode VarietyName MinPxAlterUnit AgreementStatRejReason
        Text""",
        gap_type="4",
    ),
)
QUOTE: Final = _message(
    "UF302",
    """MDReqID* SubscriptionRequestType* UserRespType* Symbol TradeDate SecurityExchange
    NoMDPxEntries PreHoldPosition CumQty GrossTradeAmt AvgPx HoldPosition BidQty AskQty UpdateTime
    UpdateMillisec NoOfferPriceLevel NoBidPriceLevel MaturityMonthYear MaturityDay
    MarketDataStatRejReason Text""",
)
MARKET_DATA: Final = _message(
    "UF301", "MDReqID* SubscriptionRequestType* Symbol SecurityExchange", QUOTE
)
GAP_REFUSED: Final = _message("UF802", f"{_ASK} RespGapFillResendRejReason Text")
GAP: Final = _message("UF801", f"{_ASK} GapMessageType* GapStartNum* GapEndNum*", GAP_REFUSED)
NOTICE: Final = _message("UF803", "InformationID* InformationType* Text SecurityExchange")
NOTICE_SEEN: Final = _message("UF804", "InformationID*")
