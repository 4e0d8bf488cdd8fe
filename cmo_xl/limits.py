"""Hard limits on size. They lie well above real use, so that a slip is refused before it can hang Excel."""

from cmo_xl.errors import InputError

MAX_CLASSES = 1_000
MAX_GROUPS = 100
MAX_NESTING = 20
MAX_RULES = 2_000
MAX_LIST_NESTING = 90  # a Parent's implied rules take up to four levels
MAX_PAYMENT_STEPS = 200_000  # of one source of cash, on one date
MAX_EXPRESSION_LENGTH = 250
MAX_EXPRESSION_DEPTH = 20
MAX_TERM_MONTHS = 600
MAX_COLLATERAL_LINES = 10_000
MAX_LOANS = 5_000_000
MAX_BALANCE = 1e15
MAX_SPEEDS = 100
MAX_PSA = 10_000
MAX_CURVE_POINTS = 400
MAX_SWAPTIONS = 1_000
MAX_PATHS = 1_048_576
MAX_SHOWN_PATHS = 1_000
MAX_SHOCKS = 50
MAX_CANDIDATES = 50
MAX_TEXT = 255  # in a result: a longer string turns its whole array into #VALUE!
MAX_RESERVE_CELLS = 750_000  # periods × paths


def require_at_most(what: str, count: int, limit: int, cure: str) -> None:
    """Refuses a count that is past its limit."""
    if count > limit:
        raise InputError(f"{count:,} is past the limit of {limit:,}.", place=what, cure=cure)
