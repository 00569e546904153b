"""Parses an amount of money from text, unless the text is ambiguous. The patterns are Java's."""

from pyspark.sql import Column
from pyspark.sql import functions as F

from glue_lake.contract.types import CurrencyEntry
from glue_lake.transforms.context import StepContext

# ISO 4217, with the codes that old records still have. Any three letters would let `ABC1` pass for an amount.
_CODES = """
    AED AFN ALL AMD ANG AOA ARS ATS AUD AWG AZN BAM BBD BDT BEF BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN BZD CAD CDF
    CHF CLP CNH CNY COP CRC CUP CVE CZK DEM DJF DKK DOP DZD EGP ERN ESP ETB EUR FIM FJD FKP FRF GBP GEL GHS GIP GMD GNF
    GRD GTQ GYD HKD HNL HRK HTG HUF IDR IEP ILS INR IQD IRR ISK ITL JMD JOD JPY KES KGS KHR KMF KPW KRW KWD KYD KZT LAK
    LBP LKR LRD LSL LYD MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MXN MYR MZN NAD NGN NIO NLG NOK NPR NZD OMR PAB PEN
    PGK PHP PKR PLN PTE PYG QAR RMB RON RSD RUB RWF SAR SBD SCR SDG SEK SGD SHP SLE SOS SRD SSP STN SVC SYP SZL THB TJS
    TMT TND TOP TRY TTD TWD TZS UAH UGX USD UYU UZS VES VND VUV WST XAF XCD XCG XOF XPF YER ZAR ZMW ZWG
"""
_WORDS = (
    r"(?iu:usd|eur|gbp|chf|euros?|dollars?|pounds?|rs|rp|rm|kr|s?fr|ft|lei|zł|kč|руб|грн|лв)\.?|TL|DM|R(?= )|[円元원]"
)
_CURRENCY = rf"(?<!\p{{L}})(?:(?:[A-Z]{{1,3}})?\p{{Sc}}|(?:{'|'.join(_CODES.split())}|{_WORDS})(?!\p{{L}}))"
# Where one of these stands, the point is the decimal mark.
_POINT_CURRENCY = r"(?<![A-Z])(?:US)?\$(?=[\s(-]*[\d.])|£|USD|GBP"
_SPACE = r"\s\u00a0\u202f\u2009"
# Digits with their marks. The dash of `70,-` means no cents.
_NUMBER = rf"(?:(?<!\p{{L}})[.,])?\d(?:[\d.,'’{_SPACE}]*\d)?(?:[.,][-–]{{0,2}})?"
_SCIENTIFIC = r"^\s*[+-]?[\d.]+[eE][+-]?\d{1,3}\s*$"
# What may be left once currencies and spaces are removed, with 0 in place of the number.
_POSITIVE, _NEGATIVE = ("0", "+0", "0+"), ("-0", "0-", "(0)", "(-0)")


def decimal_mark(entry: CurrencyEntry) -> str | None:
    if "decimal_mark" in entry or "euro" not in entry:
        return entry.get("decimal_mark")
    return "," if entry["euro"] else "."


def amount_in(context: StepContext, text: Column, mark: str | None) -> Column:
    """Returns the amount as text that Spark can cast, or null."""
    number = context.once(F.regexp_replace(F.regexp_extract(text, _NUMBER, 0), "[-–]+$", ""))
    frame = F.regexp_replace(F.regexp_replace(text, _NUMBER, "0"), rf"\((?:{_CURRENCY})\)|{_CURRENCY}|[{_SPACE}]", "")
    signs = context.once(F.translate(frame, "\u2212–", "--"))
    sign = F.when(signs.isin(*_POSITIVE), "").when(signs.isin(*_NEGATIVE), "-")
    by_point, by_comma = _read(number, ".", ","), _read(number, ",", ".")
    if mark == ".":
        digits = by_point
    elif mark == ",":
        # A workbook gives its numbers with a point, whatever it displays.
        digits = F.coalesce(by_comma, by_point)
    else:
        is_ambiguous = number.rlike(r"^[1-9]\d{0,2}[.,]\d{3}$") & ~text.rlike(_POINT_CURRENCY)
        digits = F.when(~is_ambiguous, F.coalesce(by_point, by_comma))
    return F.coalesce(F.concat(sign, digits), F.when(text.rlike(_SCIENTIFIC), text))


def _read(number: Column, point: str, group: str) -> Column:
    """Returns the number if it is well formed with these marks. India groups all but the last three digits in twos."""
    thousands = rf"[1-9]\d{{0,2}}([{group}'’{_SPACE}])\d{{3}}(?:\1\d{{3}})*"
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if group == "," else ""
    is_right = number.rlike(rf"^(?=.*\d)(?:\d*|{thousands}{indian})(?:[{point}]\d*)?$")
    return F.when(is_right, F.translate(F.regexp_replace(number, rf"[^\d{point}]", ""), point, "."))
