"""Many decimal strings to floats at once, each the very float that Python's `float` gives."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from smps_adaptive.model.types import Flags, Floats
from smps_adaptive.smps.text.source import to_number

Bytes = NDArray[np.uint8]

_FEW = 1024
_WIDEST = 24
_MOST_DIGITS = 19  # They fit 64 bits.
_POWERS = np.array([float(10**exponent) for exponent in range(23)])  # Those that are exact floats.
_FOR_FLOAT = bytes.maketrans(b"dD_", b"ee?")


def to_floats(strings: NDArray[np.bytes_]) -> Floats:
    """NaN for a string that is not a number. The strings' width is a multiple of 8."""
    if len(strings) < _FEW or strings.itemsize > _WIDEST:
        return _one_by_one(strings)
    values = _plain_decimals(strings)
    rest = np.flatnonzero(np.isnan(values))
    values[rest] = _one_by_one(strings[rest])
    return values


def _one_by_one(strings: NDArray[np.bytes_]) -> Floats:
    try:
        with np.errstate(over="ignore"):
            return np.frombuffer(strings.tobytes().translate(_FOR_FLOAT), strings.dtype).astype(float)
    except ValueError:
        return np.array([to_number(string.decode()) for string in strings.tolist()])


def _plain_decimals(strings: NDArray[np.bytes_]) -> Floats:
    """The values of strings such as -12.5 and .15E+02, several times faster than `float`. NaN where it cannot tell."""
    letters = np.ascontiguousarray(strings.view(np.uint8).reshape(len(strings), -1).T)  # A column a string.
    positions = np.arange(1, len(letters) + 1, dtype=np.uint8)[:, None]
    is_mark = (letters | np.uint8(0x21)) == ord("e")  # D, E, d or e
    exponent, plain = np.zeros(len(strings), dtype=np.int64), _total(is_mark) <= 1
    if is_mark.any():
        mark_at = np.where(_total(is_mark) == 1, _total(is_mark * positions), np.uint8(len(letters) + 1))
        exponent, sound = _exponents(letters * (positions > mark_at), mark_at)
        plain &= sound | (mark_at > len(letters))
        letters = letters * (positions < mark_at)

    is_point, negative, length = letters == ord("."), letters[0] == ord("-"), _total(letters != 0)
    (whole, digits), points = _digits(letters), _total(is_point)
    exponent -= (length - _total(is_point * positions)) * (points == 1)
    plain &= (digits + points + negative == length) & (points <= 1) & (digits >= 1) & (digits <= _MOST_DIGITS)
    plain &= (np.abs(exponent) < len(_POWERS)) & ((exponent <= 0) | (whole <= 2**53))
    whole, power = whole * plain, _POWERS.take(np.abs(exponent) * plain)
    # Up to 2**53 both sides are exact floats, so one division or product rounds correctly.
    values = whole / power if whole.max() <= 2**53 else _divide(whole, power)
    np.multiply(whole, power, out=values, where=exponent > 0)
    return np.where(plain, np.where(negative, -values, values), np.nan)


def _exponents(tails: Bytes, mark_at: Bytes) -> tuple[NDArray[np.int64], Flags]:
    """The values of what follows each E, and whether it is a sign and a few digits."""
    sign = tails[np.minimum(mark_at, len(tails) - 1), np.arange(len(mark_at))]
    size, digits = _digits(tails)
    signed = (sign == ord("+")) | (sign == ord("-"))
    sound = (digits + signed == _total(tails != 0)) & (digits >= 1) & (digits <= 4)
    return np.where(sign == ord("-"), -1, 1) * (size * sound).astype(np.int64), sound


def _digits(letters: Bytes) -> tuple[NDArray[np.uint64], Bytes]:
    """The number that each string's digits spell, whatever stands between them, and how many they are."""
    digits = letters - np.uint8(ord("0"))
    is_digit = digits < 10
    # Neighbours are joined in the narrowest type that holds them. A letter that is no digit is 0 and shifts by 1.
    value, shift = digits * is_digit, is_digit * np.uint8(9) + np.uint8(1)
    for size in (1, 2, 4):
        factor = shift[1::2].astype(f"u{size}")
        value, shift = value[::2] * factor + value[1::2], shift[::2] * factor
    whole = np.zeros(letters.shape[1], dtype=np.uint64)
    for part, factor in zip(value, shift, strict=True):
        whole = whole * factor + part
    return whole, _total(is_digit)


def _total(small: NDArray[Any]) -> Bytes:
    return small.view(np.uint8).sum(axis=0, dtype=np.uint8)


def _divide(whole: NDArray[np.uint64], power: Floats) -> Floats:
    """The correctly rounded quotient, from an estimate and its remainder. NaN if it is too near a tie to tell."""
    high = whole.astype(float)
    low = (whole - high.astype(np.uint64)).view(np.int64)
    estimate = high / power
    product = estimate * power
    (a, b), (c, d) = _halves(estimate), _halves(power)
    product_error = a * c - product + a * d + b * c + b * d  # Exact, by Dekker's method.
    correction = (high - product - product_error + low) / power
    one, other = estimate + correction * (1 - 1e-9), estimate + correction * (1 + 1e-9)
    return np.where(one == other, one, np.nan)


def _halves(values: Floats) -> tuple[Floats, Floats]:
    """Two parts of 26 bits each, whose products are exact."""
    scaled = values * (2**27 + 1)
    high = scaled - (scaled - values)
    return high, values - high
