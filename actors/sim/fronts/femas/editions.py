"""The requests that the simulator's Femas front takes, and their fields, by edition."""

from typing import Final

_ORDER: Final = (
    "ExchangeID InstrumentID UserOrderLocalID OrderPriceType Direction OffsetFlag HedgeFlag "
    "LimitPrice Volume TimeCondition VolumeCondition StopPrice ForceCloseReason UserCustom ArbiType"
)
_ACTION: Final = "ExchangeID UserOrderActionLocalID UserOrderLocalID"
_CONTRACT: Final = "ExchangeID InstrumentID"
_TRANSFER: Final = "BankID BankAccount BankAccountPwd1 AccountPwd1 CurrencyID TradeAmount"

_PUBLIC: Final = {
    "DSUserCertification": "AppID AuthCode EncryptType",
    "UserLogin": "Password UserProductInfo DataCenterID",
    "UserLogout": "",
    "UserPasswordUpdate": "OldPassword NewPassword",
    "OrderInsert": _ORDER,
    "OrderAction": f"{_ACTION} OrderSysID ActionFlag",
    "QuoteInsert": f"{_CONTRACT} UserQuoteLocalID UserCustom "
    + " ".join(
        side + name
        for side in ("Bid", "Ask")
        for name in ("Volume", "OffsetFlag", "HedgeFlag", "Price", "UserOrderLocalID")
    ),
    "QuoteAction": "ExchangeID UserQuoteLocalID UserQuoteActionLocalID ActionFlag",
    "ForQuote": _CONTRACT,
    "MarginCombAction": "ExchangeID HedgeFlag UserActionLocalID CombInstrumentID CombVolume "
    "CombDirection Direction",
    "UserDeposit": "Amount AmountDirection UserOrderLocalID",
    "ExecOrderInsert": f"{_CONTRACT} UserOrderLocalID OrderType DeliveryFlag HedgeFlag Volume "
    "UserCustom",
    "ExecOrderAction": f"{_ACTION} OrderSysID ActionFlag OrderType",
    "QryOrder": f"{_CONTRACT} OrderSysID OrderStatus OrderType",
    "QryTrade": f"{_CONTRACT} TradeID",
    "QryUserInvestor": "",
    "QryInvestorAccount": "",
    "QryInvestorPosition": _CONTRACT,
    "QryInstrument": _CONTRACT,
    "QryComplianceParam": "",
    "QryInvestorFee": _CONTRACT,
    "QryInvestorMargin": _CONTRACT,
}
_MANUAL: Final = _PUBLIC | {
    "SettlementInfoConfirm": "",
    "QuerySettlementInfo": "",
    "QueryMaxOrderVolume": f"{_CONTRACT} Direction HedgeFlag OffsetFlag Price",
    "QryOrderFailed": "",
    "QueryHisOrder": "BeginDate EndDate",
    "QueryHisTrade": "BeginDate EndDate",
    "QryExecOrder": _CONTRACT,
    "ParkedOrderInsert": _ORDER,
    "ParkedOrderAction": _ACTION,
    "QryParkedOrder": _CONTRACT,
    "ConditionalOrderInsert": _ORDER,
    "ConditionalOrderAction": _ACTION,
    "QryConditionalOrder": _CONTRACT,
    "QryTradeCenter": "",
    "ChangeCenter": "NewCenterID OldCenterID",
    "FromBankToFutureByFuture": _TRANSFER,
    "FromFutureToBankByFuture": _TRANSFER,
}

EDITIONS: Final = {
    edition: {
        f"Req{name}": ["BrokerID", "UserID", "InvestorID", *fields.split()]
        for name, fields in requests.items()
    }
    for edition, requests in (("3.02", _PUBLIC), ("manual", _MANUAL))
}
