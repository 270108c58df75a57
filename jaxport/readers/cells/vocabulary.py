"""What column headers mean, in any letter case and in the main European languages."""

import functools
import re
import unicodedata
from collections.abc import Iterable

# Words are written as `fold` leaves them.
_WORDS = {
    "date": """date dates datetime timestamp time day week month year period tradedate tradingdate pricedate
        asof asofdate datadate caldt observationdate fecha dia semana mes periodo jour semaine mois periode
        datum zeit woche monat data giorno dato paivamaara дата ημερομηνια""",
    "year": "year",
    "ticker": """ticker tickers symbol symbols asset assets stock security instrument name code id isin ric
        tic permno company fund simbolo activo accion nombre codigo empresa symbole actif titre nom
        wertpapier aktie kurzel wkn titolo nome codice ativo acao aandeel naam symbool walor nazwa тикер""",
    "adjusted": """adjclose adjustedclose closeadj closeadjusted adjusted adjprice adjustedprice adjcloseprice
        adjustedcloseprice adjustedclosingprice cierreajustado cierreajus cierreaj precioajustado
        clotureajustee coursajuste coursdeclotureajuste bereinigterschlusskurs schlusskursbereinigt
        adjschluss adjschlusskurs bereinigterschluss chiusuraaggiustata chiusurarettificata chiusuraadj
        fechamentoajustado fechoajustado aangepasteslotkoers""",
    "close": """close closelast closeprice closingprice closing last lastprice pxlast settle cierre ultimo
        preciodecierre cloture dernier coursdecloture fermeture schluss schlusskurs zuletzt letzter chiusura
        fechamento fecho slot slotkoers laatste zamkniecie ostatnio stangning slutkurs senaste закрытие
        κλεισιμο""",
    "price": """price prices prc nav precio precios cotizacion prix cours kurs preis prezzo preco cotacao
        koers prijs cena цена""",
    "return": """return returns ret simplereturn totalreturn dailyreturn weeklyreturn monthlyreturn
        rentabilidad rendimiento retorno rendement rendite rendimento stopazwrotu доходность""",
    "value": "value values valor valeur wert valore waarde wartosc",
    "open": """open openprice apertura abrir ouverture ouv eroffnung eroffnungskurs erster abertura opening
        otwarcie открытие""",
    "high": """high highprice maximo alto haut plushaut hoch hochstkurs massimo maxima hoog najwyzszy
        максимум""",
    "low": "low lowprice minimo bajo bas plusbas tief tiefstkurs minima laag najnizszy минимум",
    "volume": """volume volumes vol totalvolume adjvolume volumen volumi stuck stucke umsatz wolumen volym
        объем""",
    "turnover": "turnover turnoverrate liquidity rotacion liquidez rotation liquidite liquiditat liquidita",
    "shares": "shares sharesoutstanding outstanding shrout acciones accionesencirculacion actions aktien",
    "other": """change chg changepercent var variacion variation variazione veranderung dividends dividend
        stocksplits splits capitalgains openint openinterest vwap adjopen adjhigh adjlow currency""",
    "total": """total totals grandtotal sum summe gesamt suma somme totale totaal average mean media promedio
        moyenne mittelwert durchschnitt""",
    "min": "min minimum minweight weightmin low lower lowerbound floor minimo minima untergrenze",
    "max": "max maximum maxweight weightmax high upper upperbound cap maximo maxima massimo obergrenze",
    "weight": "weight weights allocation share peso pesos ponderacion poids gewicht gewichtung anteil waga",
}
_MEANINGS = {meaning: frozenset(words.split()) for meaning, words in _WORDS.items()}
PRICE_FIELDS = ("adjusted", "close", "price")
_FIELDS = (*PRICE_FIELDS, "return", "value", "open", "high", "low", "volume", "turnover", "shares", "other")
_FIELD_OF_WORD = {word: field for field in reversed(_FIELDS) for word in _MEANINGS[field]}
_UNIT = re.compile(r"(?<=\S)\s*[(\[][^()\[\]]*[)\]]\s*$")


@functools.lru_cache(maxsize=32768)
def fold(text: str) -> str:
    """Lower-case letters and digits, without accents or a unit in brackets."""
    plain = _UNIT.sub("", unicodedata.normalize("NFKD", text)).casefold()
    return "".join(letter for letter in plain if letter.isalnum())


def means(text: str, *meanings: str) -> bool:
    return any(fold(text) in _MEANINGS[meaning] for meaning in meanings)


def field_of(text: str) -> str | None:
    """Which field of a quote the header names, if any."""
    return _FIELD_OF_WORD.get(fold(text))


def is_known(text: str) -> bool:
    return means(text, *_MEANINGS)


def is_full_name(header: str) -> bool:
    """Whether a column that identifies assets is a poorer label for them than a ticker would be."""
    return fold(header).startswith(("nam", "naam", "nom", "company", "empresa", "id", "isin"))


def fold_ticker(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().removesuffix(".")


def respell(names: Iterable[str], assets: Iterable[str]) -> list[str]:
    """Each name as the market spells it, where only one asset differs from it just in letter case."""
    spellings: dict[str, list[str]] = {}
    for asset in assets:
        spellings.setdefault(fold_ticker(asset), []).append(asset)
    matches = [(name, spellings.get(fold_ticker(name), [])) for name in names]
    return [found[0] if len(found) == 1 else name for name, found in matches]
