"""The columns of each kind of table, and their other names. A reader needs all three to tell sheets apart."""

from aad_risk.tables.headers import Layout

_CURVE = "curvename curveid index indexname credit"

MARKET = Layout(
    "market",
    {
        "date": "| asof asofdate valuationdate marketdate quotedate cobdate",
        "curve": f"| {_CURVE} name",
        "instrument": "insttype instrumenttype | type inst product quotetype",
        "expiry": "optionexpiry expiration optiontenor | start startdate",
        "tenor": "swaptenor | term maturity length",
        "quote": "mid midrate parrate marketquote | value rate price level last pxlast",
        "unit": "units quoteunit",
        "strike": "",
        "shift": "displacement lognormalshift blackshift volshift",
        "convexity": "convexityadjustment convexityadj convadj cvxadj cvx",
        "currency": "ccy",
    },
    ("tenor", "quote"),
)

# The terms in which a trade may differ from its curve's convention.
TERMS = {
    "spread": "floatspread floatingspread floatingratespread floatlegspread floatinglegspread",
    "fixed_frequency": "fixedfreq fixfreq fixedpayfreq fixedlegfrequency fixedpaymentfrequency",
    "floating_frequency": "floatfreq fltfreq floatingfreq floatfrequency floatpayfreq floatinglegfrequency "
    "floatingpaymentfrequency",
    "fixed_day_count": "fixeddc fixeddcc fixeddcf fixedbasis fixedlegdaycount",
    "floating_day_count": "floatdaycount floatdc floatdcc floatdcf floatbasis floatingbasis floatinglegdaycount",
    "payment_lag": "paylag paymentdelay paydelay paymentoffset",
    "stub": "stubtype stubconvention",
    "amortisation": "amortization notionalschedule amortisationschedule amortizationschedule",
    "fee": "feeamount upfrontfee",
    "fee_date": "feepaymentdate premiumdate",
    "expiry": "expirydate optionexpiry",
    "settlement": "settlementtype settlementmethod",
}

TRADES = Layout(
    "trades",
    {
        "id": "| tradeid dealid traderef | trade deal ref reference name",
        "type": "tradetype producttype instrumenttype | product instrument",
        "curve": f"| {_CURVE} floatindex floatingindex",
        "side": "direction payreceive payrec | buysell bs",
        "notional": "nominal notionalamount | amount principal size",
        "start": "startdate effective effectivedate",
        "end": "enddate maturity maturitydate termination terminationdate | tenor",
        "rate": "fixedrate strike coupon strikerate",
        "position": "",
        "longshort": "ls",
        "buysell": "bs",
        "counterparty": "| cpty cp counterpartyname nettingset",
        "roll": "rollconvention",
        "trade_date": "dealdate tradedon executiondate",
        "status": "tradestatus dealstatus | state",
        "unit": "rateunit",
        "currency": "ccy",
    },
    ("id", "type", "curve", "side", "notional", "start", "end", "rate"),
)

FIXINGS = Layout(
    "fixings",
    {
        "date": "| fixingdate effectivedate observationdate asof asofdate",
        "curve": f"| {_CURVE} ratetype name",
        "rate": "fixing fixingrate | value quote",
        "unit": "units",
    },
    ("date", "rate"),
)
