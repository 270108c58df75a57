"""What the headers and labels of tables about assets mean, in the main languages."""

import functools
import re

from jaxport.readers.cells.vocabulary import fold, means

# Words are written as `fold` leaves them, the most telling first.
_WORDS = {
    "name": "name company firma names nombre nom nome naam nazwa namn navn название 名称 銘柄名",
    "description": """description securitydescription investmentname securityname productname product holding
        investment bezeichnung beschreibung produkt descripcion producto libelle designation produit
        descrizione prodotto descricao omschrijving cusip sedol isin figi cik""",
    "group": """group groups sector sectors industry country region class category type strategy bucket
        segment theme style rating currency exchange gics sic naics issuer sektor branche land gruppe klasse
        pais grupo clase secteur pays groupe classe settore paese gruppo setor""",
    "quantity": """quantity qty shares units sharecount numberofshares noofshares sharesheld unitsheld
        quantityheld currentquantity totalquantity netquantity nshares numshares anzahl stuck stucke stk
        stuckzahl stucknominal stucknominale stucknom menge bestand nominal nominale cantidad titulos acciones
        participaciones unidades quantite qte quantita quantidade qtd aantal antal antall ilosc liczba maara
        количество 数量 保有数量 株数 持仓数量 证券数量 position held holdings holding count""",
    "price": """lastprice currentprice marketprice closeprice closingprice shareprice unitprice markprice
        pricepershare latestprice mark ltp aktuellerkurs letzterkurs aktkurs ultimoprecio precioactual
        derniercours ultimoprezzo prezzodimercato 現在値 最新价 现价""",
    "value": """marketvalue mktval mktvalue marketval currentvalue curval positionvalue totalvalue
        currenttotal endingvalue holdingvalue value values marktwert kurswert depotwert aktuellerwert
        gesamtwert valordemercado valormercado valoractual valoracion valorisation valeurdemarche controvalore
        valoredimercato marktwaarde marknadsvarde varde verdi стоимость 評価額 時価評価額 市值 wert valeur
        valore waarde wartosc valor balance saldo solde""",
    "amount": "amount betrag importe montant importo bedrag",
    "weight": """weight weights currentweight portfolioweight percentofaccount ofacct ofaccount ofportfolio
        percentofportfolio ofnetassets ofassets percent percentage fraction""",
    "cost": """cost costs basis paid avg average purchase prior previous gain loss einstand einstandskurs
        einstandswert kaufkurs kaufwert kaufpreis coste costo compra revient pru achat carico""",
    "currency": "currency ccy curr wahrung whg divisa moneda devise valuta moeda waluta валюта 通貨 币种",
    "account": "account acct portfolio konto depot cuenta compte conto conta rekening счет 口座",
    "cash": """cash moneymarket sweep bargeld barbestand barmittel kasse guthaben kontostand verrechnungskonto
        liquiditat geldmarkt geldmarktfonds efectivo liquidez caja especes liquidites tresorerie monetaire
        contanti liquidita dinheiro caixa contant contanten kontanter likvider gotowka деньги 現金 现金
        預り金""",
    "total": """total totals subtotal subtotals sum summe zwischensumme gesamtsumme gesamt gesamtwert
        depotwert suma somme totale totaal totalt summa razem итого всего 合計 合计 总计""",
    "transactions": """tradedate settlementdate settledate transactiondate transactiontype transaction
        transcode activitydate rundate action buysell proceeds commission commfee exdate paydate orderid
        buchungstag transaktion handelstag operacion fechaoperacion operation operazione""",
    "trade": """buy sell bought sold bot sld purchase sale reinvestment kauf verkauf compra venta venda achat
        vente acquisto vendita koop verkoop kop salj""",
    "lot": "lot lots taxlot lote tranche",
    "side": "side longshort ls direction position positiontype type",
    "short": "short",
    "note": "note notes comment comments remark remarks",
    "rating": "rating recommendation consensus analyst",
    "equity": "equity equities stock stocks commonstock aktie aktien",
    "forecast": """mean forecast forecasts expectedreturn expected meanreturn mu view estimate media prevision
        prognose""",
    "from": """from start startdate fromdate datefrom begin since added dateadded entry joined mbrstartdt von
        ab beginn desde inicio debut dal inizio""",
    "to": """to end enddate todate dateto until thru through ending removed dateremoved exit left mbrenddt bis
        ende hasta fin al fine""",
}
_RANKS = {
    meaning: {fold(word): at for at, word in enumerate(words.split())} for meaning, words in _WORDS.items()
}
_ALSO = {"price": ("close", "price"), "weight": ("weight",), "forecast": ("return",)}
_CODES = """USD EUR GBP GBX CHF JPY CNY CNH HKD CAD AUD NZD SGD SEK NOK DKK PLN CZK HUF BRL MXN INR KRW ZAR
    TRY ILS TWD RUB"""
CURRENCIES = frozenset(_CODES.split())
_SIGNS = {"€": "EUR", "£": "GBP", "₹": "INR", "₽": "RUB", "₩": "KRW", "zł": "PLN", "Kč": "CZK", "US$": "USD"}
_SIGNS |= {"C$": "CAD", "CA$": "CAD", "A$": "AUD", "AU$": "AUD", "HK$": "HKD", "R$": "BRL", "GBp": "GBX"}
_CURRENCY = re.compile(
    rf"(?<![A-Za-z])(?:{'|'.join(sorted(CURRENCIES))}|GBp)(?![A-Za-z])|[A-Z]{{0,2}}\$|[€£¥₹₽₩]|zł|Kč"
)


@functools.lru_cache(maxsize=65536)
def rank(text: str, meaning: str) -> int | None:
    """How surely a header has the meaning, 0 being the surest, or None if it has not."""
    plain = re.sub(r"\s+(in|en)\s*$", "", _CURRENCY.sub("", text)) if currency_in(text) else text
    ranks = _RANKS[meaning]
    return ranks.get(fold(plain), len(ranks) if means(plain, *_ALSO.get(meaning, ())) else None)


def says(text: str, *meanings: str, within: bool = False) -> bool:
    """Whether the text has one of the meanings, or with `within`, whether a word or two of it has."""
    words = re.findall(r"[^\W_]+", text) if within else []
    phrases = [text, *words, *map(str.__add__, words, words[1:])]
    return any(rank(phrase, meaning) is not None for phrase in phrases for meaning in meanings)


def headed(headers: list[str], meaning: str) -> list[int]:
    """The columns whose header has the meaning, the surest first."""
    ranks = {column: rank(header, meaning) for column, header in enumerate(headers)}
    return [column for _, column in sorted((at, column) for column, at in ranks.items() if at is not None)]


def currency_in(text: str) -> str | None:
    """The currency that a header or an amount names. A plain $ or ¥ stays a sign, as several use it."""
    found = _CURRENCY.search(text)
    return _SIGNS.get(found[0], found[0]) if found else None


def mixed_currencies(currencies: set[str]) -> list[str]:
    """The currencies in order if they cannot all be one, else nothing."""
    dollars, yen = {"USD", "CAD", "AUD", "NZD", "SGD", "HKD", "MXN"}, {"JPY", "CNY"}
    distinct = currencies - {sign for sign, codes in (("$", dollars), ("¥", yen)) if currencies & codes}
    return sorted(distinct) if len(distinct) > 1 else []
