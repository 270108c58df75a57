"""What the headers and labels of tables about assets mean, in the main languages."""

import functools
import itertools
import re

from jaxport.data.readers.cells.currencies import CURRENCY_MARK
from jaxport.data.readers.cells.vocabulary import fold, means

# The most telling word comes first. One after a bar counts only as a whole text, and any other inside a
# longer text too. One with a dash may also end a compound word, as Chinese and Japanese ones always may.
_WORDS = {
    "asset": """-ticker -symbol tickers symbols simbolo symbole symbool kurzel kortnamn тикер コード 代码
        | asset assets tic ric epic code codigo codice""",
    "name": """name description security instrument investment investments product holding bezeichnung
        wertpapier produkt descripcion libelle descrizione omschrijving 名称 銘柄 ファンド名
        | names firma namn navn название produit producto prodotto designation""",
    "identifier": "isin cusip sedol wkn figi cik identifier | id",
    "group": """sector -sektor industry country region class category type strategy rating exchange gics sic
        naics group issuer branche -klasse secteur settore setor 種別 | groups sectors bucket segment theme
        style land gruppe pais grupo clase pays groupe classe paese gruppo typ art gsector""",
    "shares": """totalquantity currentquantity quantity qty shares units anzahl stuck stucke stk bestand
        cantidad titulos quantite quantita quantidade aantal antal antall ilosc количество 数量 株数 口数
        | sharecount nshares numshares sharesparvalue stuckzahl menge nominal nominale acciones
        participaciones unidades qte qtd liczba maara volym position pos held holdings holding count""",
    "price": """currentprice marketprice closeprice closingprice lastprice aktuellerkurs price -kurs precio
        cours liquidative liquidativo prezzo koers 現在値 基準価額 最新价 现价
        | mark ltp previousclose previousclosingprice""",
    "value": """marketvalue currentvalue positionvalue totalvalue mktval marktwert kurswert value -wert
        valoracion valorisation controvalore -waarde -varde verdi valeur valore wartosc valor
        стоимость 評価額 市值 | marketval curval currenttotal netliq balance saldo solde""",
    "amount": "| amount betrag importe montant importo bedrag",
    "weight": """weight weights weighting weightings allocation -gewichtung ofnetassets ofassets ofaccount
        ofacct ofportfolio ofnav offund offunds | percent percentage fraction""",
    "rate": "| fxratetobase",
    "currency": "currency ccy -wahrung whg divisa moneda devise valuta moeda waluta валюта 通貨 币种 | curr",
    "account": "account acct plan konto depot cuenta compte conto conta rekening счет 口座 | portfolio",
    "date": "date -datum fecha asof 日付 日期",
    # Words that make a header mean something else: Cost Value is no value, and Underlying Symbol no asset.
    "other": """cost costs basis paid avg average purchase buy buying invested book prior prev previous open
        opening high low gain loss pl pnl change chg variation day days today yield income dividend accrued
        unrealized unrealised realized face par notional strike limit target trade outstanding pledged
        underlying einstand einstandskurs einstandswert kaufkurs kaufwert kaufpreis nominalwert coste costo
        compra medio revient pru achat carico 取得 損益 前日 成本 volume local lokale""",
    "cash": """cash moneymarket sweep bargeld barbestand barmittel kasse -guthaben kontostand contanti
        verrechnungskonto liquiditat geldmarkt geldmarktfonds efectivo liquidez caja especes liquidites
        tresorerie monetaire liquidita dinheiro caixa contant contanten kontanter likvider gotowka деньги
        現金 现金 預り金 | usdollar usdollars euro poundsterling""",
    "total": """total totals subtotal subtotals sum -summe gesamt gesamtwert depotwert suma somme totale
        totaal totalt summa razem итого всего 合計 合计 总计""",
    "transactions": """| tradedate settlementdate settledate transactiondate transactiontype transaction
        transcode activitydate rundate action buysell proceeds commission commfee exdate paydate orderid
        buchungstag transaktion handelstag operacion fechaoperacion operation operazione""",
    "filler": "balance ending and equivalents available investments vehicle net account portfolio",
    "rating": "rating recommendation consensus analyst",
    "current": "current marketvalue aktueller marktwert",
    "buy": "| buy bought kauf compra achat acquisto koop bot purchase reinvestment kop",
    "sell": "| sell sold verkauf venta venda vente vendita verkoop sld sale salj",
    "forex": "| forex fx",
    "lot": "| lot lots taxlot lote tranche",
    "side": "side direction longshort | ls position positiontype type",
    "derivative": "option options future futures warrant warrants call put | opt fut fop optionsschein",
    "equity": "| equity equities stock stocks commonstock aktie aktien",
    "prose": "note notes comment comments remark remarks address headquarters city founded year website",
    "mean": """mean forecast forecasts expected return returns prevision prognose | mu view estimate media""",
    "from": """from start begin since added joined | entry mbrstartdt startdate fromdate datefrom dateadded
        von ab beginn desde inicio debut dal inizio""",
    "to": """to end until thru removed | through ending exit left mbrenddt enddate todate dateto dateremoved
        bis ende hasta fin al fine""",
    "add": "add added addition additions | in join joined entry include included inclusion",
    "remove": """remove removed removal removals delete deleted deletion deletions drop dropped
        | out exit leave left exclude excluded exclusion""",
}
_RANKS = {
    meaning: {fold(word): at for at, word in enumerate(words.replace("|", "").split())}
    for meaning, words in _WORDS.items()
}
# The meanings that also take words from the vocabulary of histories.
_SHARED = {"name": ("ticker",), "price": ("close", "price"), "mean": ("return",)}
_SHARED |= {meaning: (meaning,) for meaning in ("date", "weight", "min", "max")}
LABELS = ("asset", "name", "identifier")
VALUATION = ("shares", "price", "value")
AMOUNTS = (*VALUATION, "weight")
# Where a header holds the words of several meanings, the earliest wins: Price Currency is a currency.
_PRECEDENCE = (
    ("other", "date", "currency", "weight", "price", "value", "shares"),
    ("other", "date", "currency", "account", "group", "asset", "identifier", "name"),
)
_LAST = 1000  # the rank of a shared word


@functools.cache
def _inner_pattern(meaning: str) -> re.Pattern[str]:
    """Compile the pattern that finds a word of this meaning inside a longer text."""

    def pattern(word: str) -> str:
        if word >= "\u3000":  # Chinese and Japanese have no spaces between words
            return fold(word)
        return rf"{fold(word)}\b" if word.startswith("-") else rf"\b{fold(word)}\b"

    words = _WORDS.get(meaning, "").partition("|")[0].split()
    return re.compile("|".join(map(pattern, words)) or "(?!)")


def _words_in(text: str) -> list[str]:
    """Split a text into folded words.

    A capital within a word starts another, and a currency is no word.
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", CURRENCY_MARK.sub(" ", text))
    return [fold(word) for word in re.findall(r"[^\W_]+", spaced)]


@functools.lru_cache(maxsize=65536)
def _forms(text: str) -> tuple[str, str]:
    """Return the text as one word, and as its words and their pairs."""
    whole = fold(re.sub(r"\s+(in|en)\s*$", "", CURRENCY_MARK.sub("", text)))  # as in Wert in EUR
    words = _words_in(text)
    return whole, " ".join([*words, *map("".join, itertools.pairwise(words))])


def says(text: str, *meanings: str) -> bool:
    """Return whether the whole text has one of the meanings."""
    word = _forms(text)[0]
    return any(
        word in _RANKS.get(meaning, ()) or means(word, *_SHARED.get(meaning, ())) for meaning in meanings
    )


def mentions(text: str, *meanings: str) -> bool:
    """Return whether the text, or a word or two of it, has one of the meanings."""
    return says(text, *meanings) or any(_inner_pattern(m).search(_forms(text)[1]) for m in meanings)


def is_only(text: str, *meanings: str) -> bool:
    """Return whether the text has one of the meanings, and otherwise only filler words.

    Ending Cash Balance is the cash, but Starting Cash is not.
    """
    is_plain = all(mentions(word, *meanings, "filler", "total") for word in _words_in(text))
    return says(text, *meanings) or (mentions(text, *meanings) and is_plain)


def header_rank(header: str, meaning: str) -> int | None:
    """Rank how surely a header has the meaning, 0 being the surest. Return None if it does not have it."""
    if not mentions(header, meaning) or ("%" in header and meaning in VALUATION):
        return None
    if says(header, meaning) and not (meaning == "name" and says(header, "identifier")):
        return _RANKS.get(meaning, {}).get(_forms(header)[0], _LAST)
    stronger: list[str] = []
    for order in _PRECEDENCE:
        if meaning in order:
            stronger += order[: order.index(meaning)]
    return None if mentions(header, *stronger) else _LAST + 1
