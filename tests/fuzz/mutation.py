"""Damage that keeps a file's syntax, and so reaches the code behind the parser."""

import re

_TOKEN = re.compile(rb'"[^"\n]*"|[\w.()/-]+|\[[^\[\]]*\]|\{[^{}]*\}')
_AWKWARD = (
    rb"null true [] {} [[]] [{}] [null] {'id':[]} '' 0 -0 -1 1.5 1e308 1e999 1e-320 NaN -Infinity 8.000 '8,000' '1,5' "
    rb"'\ud800' '\u001b' '\n' '@x' @ =1+1 (none) ((none)) | ; , ' 99999999999999999999999 1048577 XFD1 A0 e d b s str "
    rb"<f>1</f> <mergeCell\tref='A1:A9'/> _xD800_ key value table format period settings"
)
AWKWARD = [*_AWKWARD.replace(b"'", b'"').split(), b"", b"\n", b"9" * 400, b"\x1b", "\u00a0²".encode()]


def mutate(data, random):
    """Replace one value with an awkward one, or with another from the same file."""
    tokens = list(_TOKEN.finditer(data, random.randrange(1, max(2, len(data) // 2)) if random.random() < 0.5 else 1))
    if not tokens:
        return data + random.choice(AWKWARD)
    start, end = random.choice(tokens).span()
    new = random.choice(AWKWARD) if random.random() < 0.6 else random.choice(tokens)[0]
    return data[:start] + new + data[end:]
