"""Every section that a block can hold, with its labels and their synonyms."""

import re
from dataclasses import dataclass, field
from functools import cache, cached_property

from cmo_udfs.cells.entries import key_of
from cmo_udfs.cells.footnotes import without_footnote
from cmo_udfs.layout.choices import FREQUENCY_LABELS
from cmo_xl.prepay.agency import RANGES

# A unit that a heading may carry. Scales such as ($mm) are not here, so they are refused rather than ignored.
_HEADING_UNIT = re.compile(
    r"(.+?) ?[(\[] ?(?:in )?(bps?|psa|cpr|smm|%|\$|usd|months?|mos?|days|years?|yrs?) ?[)\]]", re.IGNORECASE
)
_USERS_OWN = {
    "notes",
    "note",
    "comment",
    "comments",
    "remarks",
    "description",
    "cusip",
    "cusipnumber",
    "cusipno",
    "isin",
}


@dataclass(frozen=True)
class Layout:
    """A section's heading and labels. `labels` maps each label to its synonyms, separated by commas."""

    heading: str
    labels: dict[str, str]
    is_table: bool = True  # a header row and records; otherwise a label and its value to a row
    synonyms: str = ""
    key: str | None = None  # the column that names a record
    printed: dict[str, str] = field(default_factory=dict)  # more labels, which are read but never written
    row_names: tuple[str, ...] = ()  # the keys of columns that name a row and affect no result
    unused: str = ""  # a pattern for the keys of other such columns
    free_columns: bool = False  # other headings are data too, such as the classes of a schedule
    vectors: tuple[str, ...] = field(default=())  # labels whose value may run along the row
    hints: dict[str, str] = field(default_factory=dict)  # cures, by the key of a heading too vague to read
    dash_is_blank: tuple[str, ...] = ()  # columns that do not apply to every row, where - or N/A can mean nothing else
    own_labels: tuple[str, ...] = ()  # its heading is a mere title unless a header with one of these follows
    later_labels: tuple[str, ...] = ()  # a title could once start with one, as `Issuer: Fannie Mae` does
    no_titles: tuple[str, ...] = ()  # columns in which text alone is a record
    is_grid: bool = False  # its header is data too, so its rows are left to its own reader

    @cached_property
    def headings(self) -> set[str]:
        """The keys of the section's heading and of its synonyms."""
        return {key_of(name) for name in (self.heading, *self.synonyms.split(",")) if name}

    @cached_property
    def by_key(self) -> dict[str, str]:
        """Each label, by its own key and by those of its synonyms."""
        return {
            key_of(name): label
            for label, synonyms in (self.labels | self.printed).items()
            for name in (label, *synonyms.split(","))
            if name
        }

    def match(self, text: str) -> tuple[str | None, str]:
        """The label that a heading means, if any, and the unit that it gives to bare numbers."""
        if len(text) > 100:
            return None, ""
        if label := self.by_key.get(key_of(text)):
            return label, ""
        text = without_footnote(text)
        if (label := self.by_key.get(key_of(text))) or not (found := _HEADING_UNIT.fullmatch(text)):
            return label, ""
        unit = {"bp": "bp", "bps": "bp", "psa": "PSA", "cpr": "CPR", "smm": "SMM"}.get(found[2].lower(), "")
        if found[2].lower().startswith("y") and not self.by_key.get(key_of(found[1]), "").endswith(" WAL"):
            return None, ""  # other terms are in months
        label, unit = self.by_key.get(key_of(found[1])), "months" if found[2].lower().startswith("mo") else unit
        if unit == "months" if label == "Delay" else found[2].lower() == "days":
            return None, ""  # Delay, and nothing else, is in days
        if unit == "months" and label in FREQUENCY_LABELS:
            return None, ""  # these are times a year
        return label, unit

    def is_users_own(self, text: str) -> bool:
        """Whether a column or a row with this heading is passed over."""
        key = key_of(without_footnote(text[:100]))
        is_unused = bool(self.unused and re.fullmatch(self.unused, key))
        return text.startswith("#") or key in _USERS_OWN or key in self.row_names or is_unused


@cache
def attribute_of(label: str) -> str:
    """The engine's name for a label."""
    return re.sub(r"\W+", "_", label.lower())


NAMING_LABELS = (
    *("Name", "Class", "Parent", "Group", "Accretes to", "Notional of", "Shock", "Pool"),
    *("Underlying", "From", "Pay", "Until", "Combination", "Bid", "For"),
)
DATE_LABELS = ("Dated", "Settle", "First pay", "As of")

_CLASS = "Tranche,Class name,Tranche name,Name,Bond"
_GROUP = "Collateral group,Security group,Loan group"
_QUOTE_COLUMNS = {
    "Price": "Clean price,Px",
    "Yield": "BEY,Yld",
    "Spread": "I-spread,Nominal spread",
    "Discount margin": "DM",
    "OAS": "Option-adjusted spread",
    "Z-spread": "Zero-volatility spread,ZV spread",
}

TERMS = Layout(
    "Terms",
    {
        "Name": "Deal,Deal name,Title",
        "Dated": "Dated date,Issue date,Accrual start",
        "Settle": "Settlement,Settlement date,Settle date,Closing date",
        "First pay": "First payment,First pay date,First payment date,First distribution date",
        "Speed": "Pricing speed,Prepayment speed",
        "Index": "Index level,Index rate",
        "Frequency": "Payment frequency,Payments a year,Payments per year",
        "Collateral frequency": "",
        "Reinvestment": "Reinvestment rate",
        "Call": "Clean-up call,Clean-up",
        "Principal basis": "Basis",
        "Bond value rate": "",
        "Issuer": "",
    },
    is_table=False,
    synonyms="Deal terms",
    vectors=("Speed", "Index"),
    later_labels=("Issuer",),
)
COLLATERAL = Layout(
    "Collateral",
    {
        "Balance": "Face,Current balance,Current face,UPB,Current UPB,Principal balance,Amount",
        "WAC": "Gross WAC,GWAC,Gross coupon,Gross rate,Gross,Note rate",
        "Net": "Net WAC,NWAC,Net coupon,Net rate,Pass-through rate,Pass-through",
        "WAM": "WARM,Remaining term,Remaining months,Rem term",
        "WALA": "Age,Loan age,Seasoning",
        "Loans": "Loan count",
        "Group": _GROUP,
        "IO months": "Remaining IO months,Remaining IO term,Remaining interest-only period",
        "Amortisation": "Amortization,Remaining amortisation,Remaining amortization",
        "0 PSA WAC": "Zero PSA WAC",
        "0 PSA WAM": "Zero PSA WAM",
        "Underlying": "Underlying class",
        "Speed": TERMS.labels["Speed"],
        "Look through": "",
        "Loan size": "Original loan size,Average original loan size,AOLS,WAOLS",
        "SATO": "Spread at origination",
        "Surviving": "Surviving fraction,Survival",
    },
    synonyms="Pools,Replines",
    dash_is_blank=(
        *("IO months", "Amortisation", "0 PSA WAC", "0 PSA WAM", "Underlying", "Speed", "Look through"),
        *("Loan size", "SATO", "Surviving"),
    ),
    no_titles=("Underlying",),
    row_names=("name", "pool", "poolname", "poolnumber", "poolid"),
    hints=dict.fromkeys(("term", "loanterm", "maturity"), "Call it WAM if it is the months remaining."),
)
CLASSES = Layout(
    "Classes",
    {
        "Class": f"{_CLASS},Classes,REMIC class,REMIC classes,Class of REMIC securities,Class of securities",
        "Parent": "Parent group",
        "Balance": "Face,Size,Amount,Par,Original balance,Original face,Original class balance,Class balance,"
        "Principal balance,Original principal balance,Original class principal balance,Original principal amount,"
        "Original principal or notional balance,Original notional balance,Original class notional balance",
        "Share": "",
        "Target WAL": "Target life,Target average life",
        "Target last": "Target last payment,Target maturity",
        "Factor": "",
        "Principal": "Principal type,Principal or other type",
        "Interest": "Interest type",
        "Coupon": "Rate,Interest rate,Cpn,Coupon rate,Class coupon",
        "Margin": "",
        "Multiplier": "Multiple,Leverage",
        "Floor": "Minimum rate,Minimum interest rate,Minimum coupon,Min rate,Class coupon subject to minimum rate",
        "Cap": "Life cap,Maximum rate,Maximum interest rate,Maximum coupon,Max rate,"
        "Class coupon subject to maximum rate",
        "Periodic cap": "",
        "Delay": "Delay days,Delay in days",
        "Low": "Low PSA,Lower band,Band low,Lower,Low speed",
        "High": "High PSA,Upper band,Band high,Upper,High speed",
        "Lockout": "",
        "Schedule accrual": "",
        "Accretes to": "Accrual to",
        "Notional of": "Represents,Represents approximately,Reduces proportionately with",
        "Group": _GROUP,
        "Index": "",
        "Day count": "Day count basis",
        **_QUOTE_COLUMNS,
        "Bid": "",
    },
    synonyms="Tranches,Bonds",
    key="Class",
    printed={
        "Initial rate": "Initial interest rate,Initial coupon,Initial class coupon",
        "Formula": "Formula for calculation of interest rate,Formula for calculation of class coupon,"
        "Formula for calculation,Interest rate formula,Class coupon formula,Coupon formula,Rate formula",
    },
    unused=r"(legal|stated)?final(distribution|payment|maturity)?(date)?|maturity(date)?|[a-z0-9]+forminimum(interest)?rate",
    dash_is_blank=(
        *("Parent", "Target WAL", "Target last", "Margin", "Multiplier", "Floor", "Cap", "Periodic cap"),
        *(
            "Low",
            "High",
            "Lockout",
            "Schedule accrual",
            "Accretes to",
            "Notional of",
            "Group",
            "Initial rate",
            "Formula",
            "Index",
            "Day count",
            "Bid",
        ),
    ),
)
RULES = Layout(
    "Rules",
    {"From": "Source", "Pay": "Pays,Pay to", "Order": "", "Until": "", "Limit": "", "When": "Condition"},
    synonyms="Payment rules,Principal rules",
    dash_is_blank=("Order", "Until", "Limit", "When"),
    own_labels=("From", "Pay"),
    no_titles=("Pay", "Order", "Until", "Limit", "When"),
)
_NOT_OF_EXCHANGES = (
    *("Class", "Parent", "Target WAL", "Target last", "Low", "High", "Lockout", "Schedule accrual"),
    *("Accretes to", "Notional of", "Bid"),
)
EXCHANGES = Layout(
    "Exchanges",
    {
        "Class": f"{_CLASS},MACR class,RCR class,MX class",
        "From": "",
        "Combination": "Recombination",
        **{label: synonyms for label, synonyms in CLASSES.labels.items() if label not in _NOT_OF_EXCHANGES},
    },
    synonyms="Exchangeable classes,Combinations,Recombinations,Available combinations,Available recombinations,"
    "MACR,MACRs,MACR classes,MACR certificates,RCR,RCRs,RCR classes,RCR certificates,MX,MX classes,MX securities",
    key="Class",
    printed=CLASSES.printed,
    unused=CLASSES.unused,
    dash_is_blank=(*CLASSES.dash_is_blank, "Combination"),
    own_labels=("From",),
    no_titles=("From",),
)
QUOTES = Layout("Quotes", {"Class": _CLASS, **_QUOTE_COLUMNS}, key="Class")
SCHEDULES = Layout(
    "Schedules",
    {"Period": "Payment number", "Date": "Payment date,Distribution date,Payment month,Distribution month"},
    synonyms="Schedule,Planned balances",
    free_columns=True,
)
BIDS = Layout(
    "Bids",
    {"Bid": "Buyer", "Kind": "Buys,Type", "Quote": "", "By": "", "At": "", "Value": "Level"},
    synonyms="Bid sheet",
    key="Bid",
    dash_is_blank=("Kind", "By", "At"),
    own_labels=("Bid", "Quote"),
    no_titles=("Quote", "By", "Value"),
)
LIMITS = Layout(
    "Limits",
    {"For": "", "Measure": "", "Speed": "", "Min": "Minimum", "Max": "Maximum"},
    synonyms="Constraints",
    key="For",
    dash_is_blank=("Speed", "Min", "Max"),
    own_labels=("For", "Measure"),
    no_titles=("Measure",),
)

CURVE = Layout(
    "Curve",
    {"Tenor": "Term,Maturity,Years", "Rate": "Yield,Par,Par yield,Par rate,Zero,Zero rate,Spot rate"},
    synonyms="Yield curve",
    key="Tenor",
)
SOFR = Layout(
    "SOFR",
    {"Tenor": CURVE.labels["Tenor"], "Rate": "Par,Par rate,Swap rate,OIS rate,SOFR,SOFR rate,Market rate,Mid,Yield"},
    synonyms="SOFR curve,SOFR swaps,SOFR OIS,USD SOFR,USD OIS,USD SOFR OIS,OIS",
    key="Tenor",
    unused=r"[a-z]*(date|discount|discountfactor)|df|zero(rate)?|bid|ask|ticker|source",
    own_labels=("Tenor", "Rate"),
)
SWAPTIONS = Layout(
    "Swaptions", {"Expiry": ""}, synonyms="Swaption volatilities,Swaption vols", own_labels=("Expiry",), is_grid=True
)
MORTGAGE_RATES = Layout(
    "Mortgage rates",
    {"Date": "Week,Month,Observation date", "Rate": "Mortgage rate,Survey rate,MORTGAGE30US,Rate30,30 yr FRM"},
    synonyms="Mortgage rate history",
    unused=r"points(15|30)?|rate15|15yrfrm|mortgage15us",
    own_labels=("Date", "Rate"),
)
AGENCY_LABELS = tuple(label.partition(",")[0] for label, *_ in RANGES.values())
MODEL = Layout(
    "Model",
    {
        "Preset": "",
        "As of": "Date,Curve date",
        "Curve type": "",
        "OAS curve": "",
        "Mortgage curve": "",
        "Rates": "Rate model,Interest rate model",
        "Mean reversion": "Kappa,Reversion,Reversion speed",
        "Volatility": "Vol,Sigma",
        "Short rate": "Initial rate,r0",
        "Long-run mean": "Theta,Long-term mean",
        "Long rate": "Consol rate",
        "Long volatility": "",
        "Correlation": "",
        "Drift": "",
        "Price of risk": "Market price of risk",
        "Driver": "Prepayment driver",
        "Long tenor": "",
        "Mortgage rate": "Current mortgage rate",
        "Mortgage spread": "",
        "Lag": "Mortgage lag",
        "Prepayment": "Prepayments,Prepayment model,Prepay",
        "Speed multiple": "Prepayment multiple,Multiple",
        "Surviving": "Surviving fraction,Survival",
        "Min CPR": "Minimum CPR",
        "Max CPR": "Maximum CPR",
        "Midpoint": "",
        "Slope": "",
        "Seasoning": "",
        "Seasonality": "",
        "Burnout": "",
        "Hazard scale": "",
        "Hazard shape": "",
        "Hazard age": "",
        "Incentive weight": "",
        "Cubic weight": "",
        "Burnout weight": "",
        **dict.fromkeys(AGENCY_LABELS, ""),
        "Refinancing multiple": "Refi multiple",
        "Paths": "Number of paths,Simulations",
        "Seed": "Random seed",
        "Sampling": "",
        "Clusters": "",
    },
    is_table=False,
    synonyms="Models",
    vectors=("Prepayment", "Seasonality"),
    later_labels=("OAS curve", "Mortgage curve", *AGENCY_LABELS),
)
PREPAYMENT_TABLE = Layout("Prepayment table", {"Incentive": "Rate incentive", "CPR": ""}, synonyms="S-curve")
SHOCKS = Layout(
    "Shocks",
    {
        "Shock": "Name,Scenario",
        "Curve": "Shift,Curve shift,Curve shock,Rates",
        "Prepayment": "Prepayments,Prepay,Prepayment multiple,Speed multiple,Multiple",
        "Volatility": "Vol",
        "Steepening": "Twist,2s10s",
        "OAS": "OAS change,Change in OAS",
        "Gradual": "Timing",
        "Refinancing": "Refinancing multiple",
        "Turnover": "Turnover multiple",
        "Mortgage spread": "Mortgage spread change",
        "Volatility change": "Vol change",
    },
    synonyms="Stresses",
)
LONG_RUN = Layout("Long run", {"Paths": "", "Frequency": ""}, is_table=False)
RESERVE_SETTINGS = Layout(
    "Settings",
    {
        "Shortfall limit": "UL",
        "Reserve cost": "Lambda,λ",
        "Companion weight": "Rho,ρ",
        "PAC rate": "PAC coupon",
        "Frequency": "Payment frequency",
        "Cap": "Reserve cap",
        "Solver": "",
        "Level payment": "",
        "PAC price": "",
        "Companion price": "",
        "Confidence": "Confidence level",
    },
    is_table=False,
    synonyms="Reserve settings",
)
CANDIDATES = Layout(
    "Candidates",
    {
        "Class": _CLASS,
        "Type": "Principal,Kind",
        "Coupon": CLASSES.labels["Coupon"],
        "Yield": _QUOTE_COLUMNS["Yield"],
        "Spread": _QUOTE_COLUMNS["Spread"],
        "Min WAL": "Minimum WAL,Low WAL,Min life",
        "Max WAL": "Maximum WAL,High WAL,Max life",
    },
    key="Class",
)
MENU_SETTINGS = Layout(
    "Settings",
    {
        "Compounding": "",
        "Min classes": "Minimum classes",
        "Max classes": "Maximum classes",
        "Min Z classes": "Minimum Z classes,Min Z",
        "Min share": "Minimum share",
        "Max share": "Maximum share",
        "Solver": "",
    },
    is_table=False,
    synonyms="Menu settings",
)
HISTORY = Layout(
    "History",
    {
        "Pool": "Pool number,Pool ID,Pool name,Name",
        "Date": "Factor date,As of",
        "Month": "Period",
        "Face": "Original face,Original balance",
        "Factor": "Pool factor",
        "Balance": "Current balance,Current face,UPB,Current UPB",
        **{label: COLLATERAL.labels[label] for label in ("WAC", "Net", "WAM", "WALA")},
    },
    synonyms="Factors,Factor history",
)
HOLDINGS = Layout(
    "Holdings",
    {
        "Deal": "Deal name,Series,Trust,File,Path",
        "Class": "Tranche,Class name,Tranche name,Bond",
        "Face": "Original face,Orig face,Face amount,Original balance,Par,Par amount,Notional,Position",
        "Factor": "",
        "Quote": "",
        **_QUOTE_COLUMNS,
    },
    synonyms="Portfolio,Positions",
    key="Class",
    unused="account|book|desk|trader|strategy|lot|id|tradeid|tradedate",
    hints={"currentface": "Give the original face, in a column headed Face."},
    dash_is_blank=("Factor", "Quote", *_QUOTE_COLUMNS),
)
_INSTRUMENT_COLUMNS = {
    "Tenor": "Term,Maturity,Years,Maturity date",
    "Coupon": "Rate,Fixed rate,Net,Net coupon,Cpn",
    **{label: COLLATERAL.labels[label] for label in ("WAC", "WAM", "WALA")},
    **{label: HOLDINGS.labels[label] for label in ("Deal", "Class", "Quote")},
    **_QUOTE_COLUMNS,
}
INSTRUMENTS = Layout(
    "Instruments",
    {"Name": "Instrument,Hedge,Security,Ticker", "Type": "Kind,Instrument type,Product", **_INSTRUMENT_COLUMNS},
    synonyms="Hedges,Hedge instruments",
    dash_is_blank=tuple(_INSTRUMENT_COLUMNS),
    no_titles=("Name", "Type", "Deal"),
)

PLAIN_DEAL = (TERMS, COLLATERAL, CLASSES, RULES, EXCHANGES, QUOTES, SCHEDULES)
BID_SHEET = (BIDS, LIMITS)
DEAL_BLOCK = (*PLAIN_DEAL, *BID_SHEET)
MARKET_DATA = (SOFR, SWAPTIONS, MORTGAGE_RATES)
MARKET_BLOCK = (CURVE, MODEL, PREPAYMENT_TABLE, *MARKET_DATA)
MENU_BLOCK = (CANDIDATES, MENU_SETTINGS)
ALL = (*DEAL_BLOCK, *MARKET_BLOCK, SHOCKS, LONG_RUN, RESERVE_SETTINGS, *MENU_BLOCK)
