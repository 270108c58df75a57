"""Tell which currency an amount is in, so that two are never added up."""

import re
from collections.abc import Iterable

from jaxport.errors import InputError
from jaxport.wording import listing

_CODES = """USD EUR GBP GBX CHF JPY CNY CNH HKD CAD AUD NZD SGD SEK NOK DKK PLN CZK HUF BRL MXN INR KRW ZAR
    TRY ILS TWD RUB THB MYR IDR"""
CURRENCIES = frozenset(_CODES.split())
_SIGNS = {"€": "EUR", "£": "GBP", "₹": "INR", "₽": "RUB", "₩": "KRW", "zł": "PLN", "Kč": "CZK", "円": "JPY"}
_SIGNS |= {"US$": "USD", "C$": "CAD", "CA$": "CAD", "A$": "AUD", "AU$": "AUD", "HK$": "HKD", "R$": "BRL"}
_SIGNS |= {"GBp": "GBX", "pence": "GBX", "(p)": "GBX"}
CURRENCY_MARK = re.compile(
    rf"(?<![A-Za-z])(?:{'|'.join(sorted(CURRENCIES))}|GBp|pence)(?![A-Za-z])"
    r"|[A-Z]{0,2}\$|[€£¥₹₽₩円]|zł|Kč|\(p\)"
)
_SHARED_SIGNS = {"$": {"USD", "CAD", "AUD", "NZD", "SGD", "HKD", "MXN"}, "¥": {"JPY", "CNY"}}


def currency_in(text: str) -> str | None:
    """Return the currency that a header or an amount names.

    A plain $ or ¥ stays a sign, as several use it.
    """
    found = CURRENCY_MARK.search(text.upper() if len(text) == 3 and text.islower() else text)
    return _SIGNS.get(found[0], found[0]) if found else None


def distinct_currencies(currencies: Iterable[str | None]) -> list[str]:
    """List the different currencies. A sign such as $ is dropped beside a code that it may stand for."""
    named = set(filter(None, currencies))
    return sorted(named - {sign for sign, codes in _SHARED_SIGNS.items() if named & codes})


def one_currency(currencies: Iterable[str | None], source: str, fix: str) -> str | None:
    """Return the currency of all the amounts, or None if none names one.

    Refuse a mix, with `fix` as advice.
    """
    named = distinct_currencies(currencies)
    if len(named) > 1:
        raise InputError(f"{source} mixes currencies ({listing(named)}), and jaxport converts none: {fix}")
    return next(iter(named), None)
