"""Angles in degrees, such as a wind direction."""

from typing import ClassVar

from core.columns.number import NumberType
from core.encoders.angles import AngleEncoder


class AngleType(NumberType):
    noun, examples = "an angle", " in degrees, such as 270"
    plain = may_identify = False
    encoders: ClassVar = {"angles": AngleEncoder}
