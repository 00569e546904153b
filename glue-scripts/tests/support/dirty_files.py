"""Seeded files that are mostly regular, with the faults and oddities that real ones have."""

import gzip
import json

NUMBERS = ["0", "-0", "7", "00731", "1.50", "1.000", "1e3", "1E400", "-.5", " 12", "9" * 25, "0.30000000000000004"]
VALUES = {
    "whole": ["1", "-7", "2147483647"],
    "number": NUMBERS,
    "day": ["2026-01-31", "2024-02-29", "2026-02-01 10:00:00"],
    "text": ["Zoë", "x y", "a,b", "a;b", 'say "hi"', "two\nlines", "two\r\nlines", " ", "NULL", "€", "C:\\dir", "#1"],
}
RARE = ["\ufeff", "\0", "\x1a", "\r", "\x0c", "\u2028", "\\", '"', "Total"]
ENCODINGS = ["utf-8", "utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252"]


def dirty_csv(chance):
    delimiter, quote, end = chance.choice(",;\t|"), chance.choice(['"', '"', "'", ""]), chance.choice(["\n", "\r\n"])
    kinds = chance.choices(list(VALUES), k=chance.randint(1, 4))
    dirt, empties, header = chance.choice([0, 0.02, 0.2]), chance.choice([0, 0.3]), chance.random() < 0.8

    def field(kind):
        value = "" if chance.random() < empties else chance.choice(VALUES[kind])
        value = chance.choice(RARE) + value if chance.random() < dirt / 4 else value
        needs_quotes = any(character in value for character in f"{delimiter}{quote}\r\n") or chance.random() < 0.1
        return quote + value.replace(quote, quote * 2) + quote if quote and needs_quotes else value

    def line():
        whole = delimiter.join(map(field, kinds))
        odd = ["", " ", delimiter * (len(kinds) - 1), whole + delimiter, f"{whole}{delimiter}x", field("whole")]
        odd += [f"{whole} ", f'5" {whole}', f"{quote}a{quote}b{whole}", f"{whole}\r{whole}", f"{whole}\n"]
        return chance.choice(odd) if chance.random() < dirt else whole

    options = {"quote": quote, "escape": chance.choice([quote or '"'] * 3 + ["\\"]), "header": header}
    options |= {"delimiter": delimiter, "stated": frozenset({"header"})}
    options |= chance.choice([{}, {}, {"null_values": frozenset({"NULL", "7"})}, {"skip_footer": 2}, {"skip_rows": 1}])
    top = ["Orders"] * ("skip_rows" in options) + [delimiter.join("abcd"[: len(kinds)])] * header
    return saved(chance, end.join([*top, *(line() for _ in range(chance.randint(1, 60)))]), end), "a.csv", options


def dirty_json(chance):
    dirt, end = chance.choice([0, 0.02, 0.2]), chance.choice(["\n", "\r\n"])

    def value(kind):
        if kind == "nested":
            return f'{{"n": {value("number")}, "l": [{value("text")}, null]}}'
        if kind == "truth" or chance.random() < 0.1:
            return chance.choice(["true", "false", "null"] if kind == "truth" else ["null"])
        text = chance.choice(VALUES[kind])
        is_bare = kind in ("whole", "number") and text not in ("00731", "-.5")
        return text if is_bare else json.dumps(text, ensure_ascii=chance.random() < 0.5)

    kinds = chance.sample([*VALUES, "nested", "truth"], chance.randint(1, 4))

    def line():
        whole = "{" + ", ".join(f'"{kind}": {value(kind)}' for kind in kinds if chance.random() < 0.9) + "}"
        odd = ["", "null", "7", "[]", whole * 2, f"{whole},{whole}", f"{whole} // so", whole[:-1], f"\ufeff{whole}"]
        # Wrong as lines, and right when they are joined.
        odd += [
            f'{whole},0,{whole}{end}{{"l": [1{end}2]}}',
            f'{{"text": "a{end}b"}}',
            '{"text":\r"a"}',
            '{"whole": NaN}',
            '{"text": 1, "text": "twice"}',
            r'{"\u0074ext": "\ud83d\ude00", "half": "\ud83d"}' if chance.random() < 0.2 else r'{"\u0074ext": "a\\"}',
        ]
        return chance.choice(odd) if chance.random() < dirt else whole

    options = chance.choice([{}, {"null_values": frozenset({"NULL", "7", "true"})}])
    return (
        saved(
            chance,
            end.join([*[chance.choice(["{}", '{"day": null}'])] * 2, *(line() for _ in range(chance.randint(1, 60)))]),
            end,
        ),
        "a.jsonl",
        options,
    )


def dirty_xml(chance):
    is_flat = chance.random() < 0.6

    def row():
        parts = [
            "<a>1.50</a>",
            "<a> 007 </a>",
            "<b/>",
            '<c k="v">Zoë</c>',
            "loose",
            "<d><row>x</row></d>",
            "<!-- so -->",
        ]
        flat = [chance.choice(parts[:2]), *chance.sample(parts[2:4] + parts[5:] + ["<e> </e>", "\n"], 3)]
        cells = flat[chance.randint(0, 4) :] if is_flat else chance.choices(parts, k=chance.randint(0, 4))
        whole = f"<row>{''.join(cells)}</row>"
        return chance.choice([whole] * 6 + [f"<group>{whole}{whole}</group>", "<other>x</other>", "text"])

    text = "\n".join(["<t>", *(row() for _ in range(chance.randint(1, 30))), chance.choice(["</t>"] * 9 + ["</u>"])])
    return saved(chance, text, "\n"), "a.xml", {}


def saved(chance, text, end):
    content = (text + chance.choice([end, end, "", f"{end}\x1a"])).encode(chance.choice(ENCODINGS), "replace")
    return gzip.compress(content) if chance.random() < 0.1 else content
