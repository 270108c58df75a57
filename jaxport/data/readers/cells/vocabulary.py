"""What column headers mean, in any letter case and in the main languages."""

import functools
import re
import unicodedata
from collections.abc import Iterable

# Words are written without spaces. Of two that name the same field, the earlier is the one to read.
_WORDS = {
    "date": """date dates datetime timestamp time day week month year period tradedate tradingdate
        pricedate asof asofdate datadate caldt observationdate fecha dia semana mes periodo jour
        semaine mois periode datum zeit woche monat data giorno dato paivamaara дата ημερομηνια
        tarih tanggal ngày 日付 日期 交易日期 날짜 일자""",
    "year": "year",
    "time": "time zeit",
    "ticker": """ticker tickers symbol symbols asset assets stock security instrument name code id isin ric
        tic permno lpermno gvkey company fund simbolo activo accion nombre codigo empresa symbole actif
        titre nom wertpapier aktie kurzel wkn titolo nome codice ativo acao aandeel naam symbool walor nazwa
        тикер""",
    "field": "field fields variable attribute item metric measure datatype mnemonic",
    "unit": "currency ccy curr unit units währung devise divisa moneda valuta moeda waluta валюта",
    "adjusted": """adjclose adjustedclose closeadj closeadjusted adjusted adjprice adjustedprice
        adjcloseprice adjustedcloseprice adjustedclosingprice cierreajustado cierreajus cierreaj
        precioajustado clotureajustee coursajuste coursdeclotureajuste bereinigterschlusskurs
        schlusskursbereinigt adjschluss adjschlusskurs bereinigterschluss chiusuraaggiustata
        chiusurarettificata chiusuraadj fechamentoajustado fechoajustado aangepasteslotkoers
        totalreturnindex totreturnindexgrossdvds totreturnindexnetdvds 調整後終値 수정종가""",
    "close": """close closelast closeprice closingprice closing priceclose settle cierre
        preciodecierre cloture coursdecloture fermeture schluss schlusskurs chiusura fechamento
        fecho slot slotkoers zamkniecie stangning slutkurs закрытие κλεισιμο kapan\u0131ş 終値 收盘 收盘价
        收盤 收盤價 종가 last lastprice ltp ultimo dernier zuletzt letzter laatste ostatnio senaste""",
    "price": """price prices prc prccd prccm nav precio precios cotizacion prix cours kurs preis prezzo
        preco cotacao koers prijs cena цена""",
    "totalreturn": "totalreturn totalreturns totret totreturn ret trt1m retx",
    "return": """return returns simplereturn dailyreturn weeklyreturn monthlyreturn
        rentabilidad rendimiento retorno rendement rendite rendimento stopazwrotu доходность""",
    "value": "value values valor valeur wert valore waarde wartosc",
    "open": """open openprice apertura abrir ouverture ouv eroffnung eroffnungskurs erster abertura opening
        otwarcie открытие""",
    "high": """high highprice maximo alto haut plushaut hoch hochstkurs massimo maxima hoog najwyzszy
        максимум""",
    "low": "low lowprice minimo bajo bas plusbas tief tiefstkurs minima laag najnizszy минимум",
    "volume": """volume volumes vol totalvolume adjvolume volumen volumi stuck stucke umsatz wolumen
        volym объем hacim 出来高 成交量 거래량 cshtrd cshtrm""",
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
PRICE_FIELDS, RETURN_FIELDS = ("adjusted", "close", "price"), ("totalreturn", "return")
_FIELDS = (
    *PRICE_FIELDS,
    *RETURN_FIELDS,
    "value",
    "open",
    "high",
    "low",
    "volume",
    "turnover",
    "shares",
    "other",
)
_UNIT = re.compile(r"(?<=\S)\s*[(\[][^()\[\]]*[)\]]\s*$")
_PREFIX = re.compile(r"^(dly|mth|px)(?=...)")  # as in DlyRet, MthCalDt and PX_LAST


@functools.lru_cache(maxsize=32768)
def fold(text: str) -> str:
    """Reduce a text to lower-case letters and digits, without accents or a unit in brackets."""
    plain = _UNIT.sub("", unicodedata.normalize("NFKD", text)).casefold()
    return "".join(letter for letter in plain if letter.isalnum())


@functools.lru_cache(maxsize=32768)
def word_of(header: str) -> str:
    """Reduce a header to the form in which the vocabulary has it, without a vendor's prefix."""
    return _PREFIX.sub("", fold(header))


_MEANINGS = {
    meaning: {word if word.isascii() else fold(word): place for place, word in enumerate(words.split())}
    for meaning, words in _WORDS.items()
}
_FIELD_OF_WORD = {word: field for field in reversed(_FIELDS) for word in _MEANINGS[field]}


def means(text: str, *meanings: str) -> bool:
    """Return whether the whole text is a word for one of the meanings."""
    return any(word_of(text) in _MEANINGS[meaning] for meaning in meanings)


def field_of(text: str) -> str | None:
    """Return which field of a quote the header names, if any."""
    return _FIELD_OF_WORD.get(word_of(text))


def headed_as(meaning: str, headers: dict[int, str]) -> list[int]:
    """List the columns whose headers name the field, the best first: Close comes before Last."""
    columns = [column for column, name in headers.items() if field_of(name) == meaning]
    return sorted(columns, key=lambda column: _MEANINGS[meaning][word_of(headers[column])])


def is_known(text: str) -> bool:
    """Return whether the text is any word of the vocabulary."""
    return means(text, *_MEANINGS)


def is_full_name(header: str) -> bool:
    """Return whether a column that identifies assets is a poorer label for them than a ticker would be."""
    return fold(header).startswith(("nam", "naam", "nom", "company", "empresa", "id", "isin", "gvkey"))


def fold_ticker(name: str) -> str:
    """Reduce a ticker to a form that ignores letter case and a final dot."""
    return unicodedata.normalize("NFKC", name).casefold().removesuffix(".")


def respell(names: Iterable[str], assets: Iterable[str]) -> list[str]:
    """Spell each name as the market does, where just one asset matches it but for letter case."""
    spellings: dict[str, list[str]] = {}
    for asset in assets:
        spellings.setdefault(fold_ticker(asset), []).append(asset)
    matches = [(name, spellings.get(fold_ticker(name), [])) for name in names]
    return [found[0] if len(found) == 1 else name for name, found in matches]
