"""What a column's name says of a price: whether it is one, in which unit, and of which place."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from fogfleet.readers.layouts.names import CURRENCIES


class PriceUnit(NamedTuple):
    """A unit of price, and the factor that converts it to a price per kWh."""

    name: str
    per_kwh: float


PER_KWH, PER_MWH, CENTS = PriceUnit("a kWh", 1.0), PriceUnit("a MWh", 0.001), PriceUnit("hundredths a kWh", 0.01)

_HUNDREDTHS = (
    "(euro|us)?cents?|cts?|c|p|pence|snt|sentti?[aäi]?|[øöo]re|oere|gr|groszy?|rappen|rp(?=\\.)|centimes?|centesimi|"
    "c[eé]ntimos?|centavos?|hal[eé][rř]e?|fill[eé]r|bani|pais[ae]|sen|fen|kuru[sş]|krş|¢"
)
_MONEY = f"{CURRENCIES}|{_HUNDREDTHS}|kr|zł|kč|ft|fr|rs|rp|yen|won|yuan|[$€£¥₹₩₽₺]"
_PRICE = r"\w*(price|preis)\w*|\w*(pris|prijs|hinta)|prix|precio|prezzo|preço|cena|lb?mp|tariff?|rate|rrp"
_ENERGY = "[km]whr?"
_FILLER = "per|in|of|the|spot|market|day|ahead|da|dam|energy|electricity|unit|el|incl?|vat|original\\w*|resolutions"
_OTHER_FIGURE = (
    "volume|load|demand|consumption|generation|quantity|usage|congestion|loss(es)?|capacity|standing|carbon|co2\\w*"
)
_NO_FIGURE = r"\w*(area|zone|node|type|id|name|unit|date|time)"
_SORT_OF_PRICE = (
    "buy|sell|purchase|sale|import|export|feed|bid|ask|net|gross|excl?|total|system|intraday|real|rt|forecast|actual|"
    "min|max|low|high|avg|average|mean|open|close|last|peak|retail|wholesale|imbalance|up|down|tax"
)


def price_unit(name: str) -> PriceUnit | None:
    cents = _has(name, _HUNDREDTHS)
    if "mwh" in name.lower():
        return PriceUnit("hundredths a MWh", 1e-5) if cents else PER_MWH
    return CENTS if cents else PER_KWH if "kwh" in name.lower() else None


def in_large_units(name: str) -> bool:
    """Return whether a column's currency is unnamed or is one in which a kWh costs about 1 or less."""
    return _has(name, "usd|eur|euros?|gbp|chf|cad|aud|nzd|sgd|[€£]") or not _has(
        name, CURRENCIES + "|kr|ft|rs|rp|[¥₹₩₽]"
    )


def price_columns(header: Sequence[str]) -> list[list[int]]:
    """The positions of the columns that may be prices, rank by rank."""
    figures = {at: name for at, name in enumerate(header) if not _has(name, _OTHER_FIGURE)}
    with_unit = [at for at, name in figures.items() if _has(name, _ENERGY)]
    called_so = [at for at, name in figures.items() if _has(name, _PRICE)]
    prices = sorted(
        {at for at in with_unit if at in called_so or _has(header[at], _MONEY + "|per")}
        | {at for at in called_so if not re.fullmatch(_NO_FIGURE, _words(header[at]).rpartition(" ")[2])}
    )
    paid = [at for at in prices if _has(header[at], "incl? vat|total")]
    bare = [at for at in with_unit if not _has(header[at], "energy") and not re.fullmatch(_ENERGY, _words(header[at]))]
    return [rank for rank in (paid, prices, bare) if rank]


def place_named(name: str) -> str:
    """Return the place in a price column's name, without the words for price and unit, or "" if there is none."""
    name = re.sub(rf"[\[(][^\])]*(wh|{CURRENCIES}|[$€£])[^\])]*[\])]", " ", name[:200], flags=re.IGNORECASE)
    general = f"{_PRICE}|{_MONEY}|{_ENERGY}|{_FILLER}"
    parts = [
        part
        for part in re.split(r"[\s_]+", name)
        if not all(re.fullmatch(general, word) for word in _words(part).split() or ["per"])
    ]
    return "" if _has(place := " ".join(parts), _SORT_OF_PRICE) else place


def _words(name: str) -> str:
    """Split a name into lower-case words at punctuation and capitals."""
    name = re.sub(r"(?i)(per)?([km]whr?)", lambda found: f" {found[1] or ''} {found[2]} ".lower(), name[:200])
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower()
    return " ".join(re.findall(r"rp\.|[^\W_]+|[$€£¥₹₩₽₺¢]", name))


def _has(name: str, words: str) -> bool:
    return re.search(rf"(?<!\S)(?:{words})\.?(?!\S)", _words(name)) is not None
