"""The `economics` section of a problem file. No price has a default, and no unit of money is guessed."""

import re
from typing import Any

from ...errors import InputError, located
from ...model.economics import Economics, Foundations
from ...model.problem import Problem
from ...model.surface import PadValues
from ..source import Source
from .schema import Name, Number, Section, Whole, parse


class EconomicsSection(Section):
    objective: Name = "npv"
    currency: Name
    price_per_mwh: Number
    discount_rate: Number
    years: Whole
    turbine_cost: Number
    opex_per_turbine: Number = 0
    fixed_cost: Number = 0
    losses: Number = 0
    foundation: Any = None
    site_cost: Any = None


class FoundationTable(Section):
    depth_m: list[Number]
    cost: list[Number]


class Amount(Section):
    cost: Number


def read_economics(
    origin: Source, value: Any, problem: Problem, by_pad: PadValues | None = None
) -> Economics:
    """`by_pad` is the candidates' `site_cost` column."""
    section = parse(EconomicsSection, value, "economics")
    given = section.given()
    if section.foundation is not None:
        given["foundation"] = _foundation(origin, section.foundation, section.currency)
    if by_pad is not None and given.setdefault("site_cost", by_pad) is not by_pad:
        raise InputError("economics.site_cost is given, and the candidates have that column too; keep one")
    with located("economics"):
        return Economics(**given)


def is_amount(value: Any) -> bool:
    """YAML reads 2.5e6 as text."""
    return (
        not isinstance(value, dict | str) or re.fullmatch(r"[-+.\d]+([eE][-+]?\d+)?", str(value)) is not None
    )


def _foundation(origin: Source, value: Any, currency: str) -> float | Foundations:
    place = "economics.foundation"
    if is_amount(value):
        return parse(Amount, {"cost": value}, place).cost
    table = parse(FoundationTable, value, place)
    with located(place):
        return Foundations(**table.given())
