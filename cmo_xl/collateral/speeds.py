"""Prepayment and default speeds. Their numbers are as the market says them: 165 PSA, 8 CPR, 0.5 SMM, 100 SDA."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from cmo_xl._numerics.arrays import Floats
from cmo_xl.arguments import check_fields
from cmo_xl.errors import InputError, require_between
from cmo_xl.limits import MAX_PSA, MAX_TERM_MONTHS

PSA_RAMP_MONTHS = 30
MAX_SHIFT_BP = 1000
_CPR_PER_PSA_MONTH = 0.002 / 100
_SDA_MONTHS, _SDA_CDR = (0, 30, 60, 120), (0.0, 0.006, 0.006, 0.0003)  # the corners of 100 SDA


class Unit(StrEnum):
    """The unit of a speed: PSA, CPR or SMM for prepayments, and SDA, CDR or MDR for defaults."""

    PSA = "PSA"
    CPR = "CPR"
    SMM = "SMM"
    SDA = "SDA"
    CDR = "CDR"
    MDR = "MDR"


def monthly_from_annual(rate: ArrayLike) -> Floats:
    """SMM from CPR, or MDR from CDR, as decimals."""
    return 1 - (1 - np.minimum(rate, 1.0)) ** (1 / 12)


def smm_from_speed(value: ArrayLike, unit: Unit, loan_month: ArrayLike) -> Floats:
    """The decimal SMM, or MDR, of a speed in a loan month, which is the loan's age plus one."""
    value = np.asarray(value, dtype=float)
    if unit is Unit.PSA:
        return monthly_from_annual(value * _CPR_PER_PSA_MONTH * np.minimum(loan_month, PSA_RAMP_MONTHS))
    if unit is Unit.SDA:
        return monthly_from_annual(value / 100 * np.interp(np.asarray(loan_month, float), _SDA_MONTHS, _SDA_CDR))
    return monthly_from_annual(value / 100) if unit in (Unit.CPR, Unit.CDR) else value / 100


def speed_from_smm(smm: ArrayLike, unit: Unit, loan_month: ArrayLike) -> Floats:
    """The inverse of `smm_from_speed`, for prepayments."""
    smm = np.asarray(smm, dtype=float)
    cpr = 1 - (1 - smm) ** 12
    if unit is Unit.PSA:
        return cpr / (_CPR_PER_PSA_MONTH * np.minimum(loan_month, PSA_RAMP_MONTHS))
    return 100 * (cpr if unit is Unit.CPR else smm)


@dataclass(frozen=True)
class Step:
    """Some months at one speed or, with `end`, on a straight line from `value` in the first to `end` in the last."""

    value: float
    unit: Unit
    months: int = 1
    end: float | None = None

    def __post_init__(self) -> None:
        check_fields(self)
        object.__setattr__(self, "value", float(self.value))
        for value in (self.value, self.last):
            require_between(f"The {self.unit} speed", value, 0, MAX_PSA if self.unit in (Unit.PSA, Unit.SDA) else 100)
        require_between("The months of a speed", self.months, 1 if self.end is None else 2, MAX_TERM_MONTHS)

    @property
    def last(self) -> float:
        """The speed in the step's last month, in its unit."""
        return self.value if self.end is None else self.end

    def values(self) -> Floats:
        """The speed in each month, `(months,)`, in the step's unit."""
        return np.linspace(self.value, self.last, self.months) if self.months > 1 else np.array([self.value])


def steps_in_words(steps: Sequence[Any], shown: Callable[[Any, float], str]) -> str:
    """A vector of speeds or of index levels as it is typed. `shown` writes one of a step's numbers with its unit."""
    words = []
    for number, step in enumerate(steps, start=1):
        text = shown(step, step.value)
        if step.end is not None:
            text += f" to {shown(step, step.end)} over {step.months}"
        elif step.months > 1 and number < len(steps):
            text += f" for {step.months}"
        words.append(text)
    return ", ".join(words)


@dataclass(frozen=True)
class Speed:
    """A prepayment speed: a constant, a ramp or a vector, as a series of steps.

    Numbers are as the market says them: 165 PSA, 8 CPR. Months count from the deal's first, and the last value lasts
    for ever.

    >>> print(Speed([Step(6, "CPR", months=12), Step(165, "PSA")]))
    6 CPR for 12, 165 PSA
    >>> Speed.psa(100).smm(np.array([1.0, 30.0])).round(6).tolist()
    [0.000167, 0.005143]
    """

    units: ClassVar[tuple[Unit, ...]] = (Unit.PSA, Unit.CPR, Unit.SMM)  # a standard curve, a yearly and a monthly rate
    example: ClassVar[str] = "a Speed, such as Speed.psa(165)"
    steps: tuple[Step, ...]

    def __post_init__(self) -> None:
        check_fields(self)
        if not self.steps:
            raise InputError("A speed needs at least one value, such as 165 PSA.")
        for step in self.steps:
            self.require_unit(step.unit)

    @classmethod
    def require_unit(cls, unit: Unit) -> None:
        """Raises unless this kind of speed can be given in `unit`."""
        if unit not in cls.units:
            raise InputError(f"{unit} does not belong in this speed.", cure=f"Use one of {', '.join(cls.units)}.")

    @classmethod
    def of(cls, value: float, unit: Unit) -> Self:
        """A constant speed in any unit."""
        return cls((Step(value, unit),))

    @classmethod
    def psa(cls, value: float) -> "Speed":
        """A constant PSA speed: 100 is the standard curve."""
        return cls.of(value, Unit.PSA)

    @classmethod
    def cpr(cls, percent: float) -> "Speed":
        """A constant CPR, in percent."""
        return cls.of(percent, Unit.CPR)

    @property
    def constant(self) -> Step | None:
        """The one step of a constant speed, or None if the speed varies."""
        return self.steps[0] if len(self.steps) == 1 and self.steps[0].end is None else None

    def then(self, months: int, later: "Speed") -> "Speed":
        """This speed for some months, then another."""
        if isinstance(later, ModelSpeed):
            raise InputError(f"{later} cannot be a step of a vector.", cure="Give it alone, or give numbers alone.")
        head: list[Step] = []
        for piece in self.steps:
            if months <= 0:
                break
            taken = min(piece.months, months)
            end = float(piece.values()[taken - 1]) if piece.end is not None and taken > 1 else None
            head.append(replace(piece, months=taken, end=end))
            months -= taken
        if months > 0:
            head.append(Step(self.steps[-1].last, self.steps[-1].unit, months))
        return Speed((*head, *later.steps))

    def smm(self, loan_month: Floats) -> Floats:
        """Decimal SMMs, shaped like `loan_month`, whose last axis is the deal's months."""
        result = np.empty(loan_month.shape)
        start, months = 0, loan_month.shape[-1]
        for piece in self.steps:
            stop = min(start + piece.months, months)
            values = piece.values()[: stop - start]
            result[..., start:stop] = smm_from_speed(values, piece.unit, loan_month[..., start:stop])
            start = stop
        result[..., start:] = smm_from_speed(piece.last, piece.unit, loan_month[..., start:])
        return result

    def __str__(self) -> str:
        return steps_in_words(self.steps, lambda piece, value: f"{value:.15g} {piece.unit}")


def smms(speeds: Sequence[Speed], loan_month: Floats) -> Floats:
    """`Speed.smm` of each speed, on a first axis. `loan_month` is `(lines, months)`, and gains one a month."""
    result, constants = np.empty((len(speeds), *loan_month.shape)), defaultdict[Unit, dict[int, float]](dict)
    for number, speed in enumerate(speeds):
        if (step := speed.constant) and step.unit in Speed.units:
            constants[step.unit][number] = step.value
        else:
            result[number] = speed.smm(loan_month)
    for unit, values in constants.items():  # together, and only as far as PSA's ramp goes
        early = smm_from_speed(np.reshape([*values.values()], (-1, 1, 1)), unit, loan_month[:, :PSA_RAMP_MONTHS])
        result[[*values]] = early[..., -1:]
        result[[*values], :, :PSA_RAMP_MONTHS] = early
    return result


class DefaultSpeed(Speed):
    """A default speed, in SDA, CDR or MDR. Its `smm` is the monthly default rate.

    >>> print(DefaultSpeed.of(100, "SDA"))
    100 SDA
    """

    units = (Unit.SDA, Unit.CDR, Unit.MDR)
    example = 'a DefaultSpeed, such as DefaultSpeed.of(100, "SDA")'


class MarketNeeded(InputError):
    """A speed or an index comes from a market, and none was given."""


def require_shift(shift: float) -> None:
    """Refuses a parallel move of rates, as a decimal, that is out of range."""
    require_between("The shift, in bp,", shift * 1e4, -MAX_SHIFT_BP, MAX_SHIFT_BP)


def shift_words(shift: float) -> str:
    """A parallel move as it follows `Model` or `Forward`: in bp with its sign, or nothing."""
    return f" {shift * 1e4:+.12g}" if shift else ""


@dataclass(frozen=True)
class ModelSpeed(Speed):
    """The speeds of a market's prepayment model, on one path of rates.

    Attributes:
        shift: A parallel move of rates, as a decimal.
        forward: Whether rates follow the forward curve. Otherwise today's are held level.
        multiple: Scales the model's speeds.
        outlook: The market that it reads. A function that is given one fills this in.
        months, later: Set by `then`.

    >>> print(ModelSpeed(shift=0.01, forward=True, multiple=1.2))
    120% Model forward +100
    """

    steps: tuple[Step, ...] = field(default=(), init=False, repr=False)
    shift: float = 0.0
    forward: bool = False
    multiple: float = 1.0
    outlook: Any = field(default=None, repr=False, kw_only=True)
    months: int = field(default=0, repr=False, kw_only=True)
    later: Speed | None = field(default=None, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        check_fields(self)
        require_shift(self.shift)
        require_between("The multiple of Model", self.multiple, 0, 10, percent=True)

    def bound_outlook(self) -> Any:
        """`outlook`, which must be there."""
        if self.outlook is None:
            alone = replace(self, later=None)
            raise MarketNeeded(f"The speed {alone} needs a market.", cure="Pass one, or give a speed such as 165 PSA.")
        return self.outlook

    def then(self, months: int, later: Speed) -> Speed:
        """The model for some months, then a speed in numbers."""
        if isinstance(later, ModelSpeed) or self.later:
            raise InputError(f"{self} cannot be a step of this vector.", cure="Follow it with one speed in numbers.")
        return replace(self, months=months, later=later) if months > 0 else later

    def smm(self, loan_month: Floats) -> Floats:
        """Always raises: the model needs more of a loan than its age."""
        cure = "CMO_PROJECTION gives a deal's model speeds in CPR and PSA."
        raise InputError(f"{self} has no value without a deal and a market.", cure=cure)

    def __str__(self) -> str:
        scale = f"{self.multiple * 100:.12g}% " * (self.multiple != 1)
        rest = f" for {self.months}, {self.later}" if self.later else ""
        return f"{scale}Model{' forward' * self.forward}{shift_words(self.shift)}{rest}"


def speed_labels(speeds: "list[Speed]") -> list[str]:
    """Column headings: each speed as it is written, or its position if that would be too long to read."""
    return [text if len(text := str(speed)) <= 60 else f"Vector {n}" for n, speed in enumerate(speeds, start=1)]


def convert_speed(speed: Speed, unit: Unit, age: float = PSA_RAMP_MONTHS) -> Floats:
    """The speed in `unit` for each month that it spells out, for loans that are now `age` months old."""
    Speed.require_unit(unit)
    require_between("Age", age, 0, MAX_TERM_MONTHS)
    loan_month = age + np.arange(1.0, 1 + min(sum(piece.months for piece in speed.steps), MAX_TERM_MONTHS))
    return np.round(speed_from_smm(speed.smm(loan_month), unit, loan_month), 11)
