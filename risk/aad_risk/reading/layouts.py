"""The columns of each kind of table, and their other names."""

from aad_risk.reading.tables import Layout

_DATE = "asof asofdate valuationdate marketdate quotedate cobdate"
_CURVE = "curvename curveid index indexname credit"

MARKET = Layout(
    "market",
    {
        "date": _DATE,
        "curve": f"{_CURVE} name",
        "instrument": "insttype instrumenttype type inst product quotetype",
        "expiry": "optionexpiry expiration optiontenor start startdate",
        "tenor": "term maturity length swaptenor",
        "quote": "mid value rate price level last pxlast midrate parrate marketquote",
        "unit": "units quoteunit",
        "shift": "displacement lognormalshift blackshift volshift",
        "convexity": "convexityadjustment convexityadj convadj cvxadj cvx",
        "currency": "ccy",
    },
    ("tenor", "quote"),
)

TRADES = Layout(
    "trades",
    {
        "id": "tradeid dealid trade deal ref reference traderef name",
        "type": "tradetype product producttype instrument instrumenttype",
        "curve": f"{_CURVE} floatindex floatingindex",
        "side": "direction payreceive payrec | buysell bs",
        "notional": "nominal amount principal size notionalamount",
        "start": "startdate effective effectivedate",
        "end": "enddate maturity maturitydate termination terminationdate tenor",
        "rate": "fixedrate strike coupon strikerate",
        "position": "longshort",
        "buysell": "bs",
        "counterparty": "cpty cp counterpartyname nettingset",
        "roll": "rollconvention",
        "unit": "rateunit",
        "currency": "ccy",
    },
    ("id", "type", "curve", "side", "notional", "start", "end", "rate"),
)

FIXINGS = Layout(
    "fixings",
    {
        "date": "fixingdate effectivedate observationdate asof asofdate",
        "curve": f"{_CURVE} ratetype name",
        "rate": "fixing value fixingrate quote",
        "unit": "units",
    },
    ("date", "rate"),
)
