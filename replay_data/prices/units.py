"""Currencies and units of price, as titles and cells name them."""

import re
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

_CODES = (
    "EUR|GBP|CHF|NOK|SEK|DKK|ISK|PLN|CZK|HUF|RON|BGN|RSD|UAH|RUB|"
    "USD|CAD|BRL|MXN|CLP|AUD|NZD|INR|JPY|CNY|KRW|SGD|PHP|ZAR"
)
_CURRENCIES = {code.lower(): code for code in _CODES.split("|")}
# Several countries write $, kr and Rs, so those stay as they are.
_CURRENCIES |= {"€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "₹": "INR", "zł": "PLN", "tl": "TRY"}
_CURRENCIES |= {"$": "$", "kr": "kr", "rs": "Rs", "yen": "JPY", "dollars": "$"}
_HUNDREDTHS: dict[str, str | None] = dict.fromkeys(("ct", "cts", "cent", "cents", "¢", "øre", "öre", "ore", "snt"))
_HUNDREDTHS |= {"eurocent": "EUR", "eurocents": "EUR", "eurct": "EUR", "pence": "GBP", "rappen": "CHF"}
# These are units only directly before the energy.
_SHORT_HUNDREDTHS = {"c": None, "p": "GBP", "rp": "CHF", "gr": "PLN"}
_PER_MWH = {"kwh": 1000.0, "mwh": 1.0, "gwh": 0.001, "wh": 1e6}

PRICE_WORD = re.compile(r"pri[cs]|preis|prix|precio|preço|prezzo|prijs|hinta|cena|tarif|vwap|^(lmp|rrp|mcp|spp|spot)$")
_QUANTITY_WORD = re.compile(
    r"[kmg]wh?|volumes?|volumen|load|last|demand|generation|production|consumption|quantity|menge|wind|solar|pv"
    r"|temp(erature?)?|%"
)
CURRENCY_IN_CELL = rf"(?i) *(?:[€$£₹]|\b(?:{_CODES})\b) *"


class Unit(NamedTuple):
    currency: str | None
    factor: float
    """Turns a cell into whole currency per MWh."""


def _words(text: str) -> list[str]:
    text = re.sub(r"(?i)([kmg]wh)", lambda energy: f" {energy[1].lower()} ", text)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{3})(?=[a-z]{3})", " ", text)
    words = re.findall(r"[€$£₹¢%/]|[^\W\d_]+", text.casefold())
    return ["/" if word in ("per", "pro", "je") else word for word in words]


def names_price(title: str) -> bool:
    words = _words(title)
    return any(word in _CURRENCIES or word in _HUNDREDTHS or PRICE_WORD.search(word) for word in words) or any(
        word == "/" and following in _PER_MWH for word, following in pairwise(words)
    )


def names_quantity(title: str) -> bool:
    return not names_price(title) and any(_QUANTITY_WORD.fullmatch(word) for word in _words(title))


def unit_of(texts: Iterable[str]) -> Unit:
    """From the first of the texts that names each part. Raises ValueError with the end of a sentence about them."""
    currency = per_mwh = share = None
    for text in texts:
        words = [word for word in _words(text) if word != "/"]
        energies = {word for word in words if word in _PER_MWH}
        before_energy = [word for word, following in pairwise(words) if following in _PER_MWH]
        hundredths = [_HUNDREDTHS[word] for word in words if word in _HUNDREDTHS]
        hundredths += [_SHORT_HUNDREDTHS[word] for word in before_energy if word in _SHORT_HUNDREDTHS]
        if re.search(r"(?i)\bc[€$]", text):
            hundredths.append(None)
        named = {_CURRENCIES[word] for word in words if word in _CURRENCIES} | set(filter(None, hundredths))
        named = {name for name in named if len(name) == 3} or named
        if (per_mwh is None and len(energies) > 1) or (currency is None and len(named) > 1):
            raise ValueError(f"has several units in {text!r}; name one in its title, as in EUR/MWh")
        if per_mwh is None and energies:
            per_mwh = _PER_MWH[energies.pop()]
        if share is None and (hundredths or named):
            share = 0.01 if hundredths else 1.0
        currency = currency or next(iter(named), None)
    if share is None and per_mwh == _PER_MWH["kwh"]:
        raise ValueError("is per kWh and names no currency, so it may be in cents; title it as in EUR/kWh or ct/kWh")
    if share == 0.01 and per_mwh is None:
        raise ValueError("is in cents and names no energy; title it as in ct/kWh")
    return Unit(currency, (share or 1.0) * (per_mwh or 1.0))
