"""Escapes users' text for the terminal, Markdown, LaTeX and CSV, so that it is shown as written."""

import re
import unicodedata
from collections.abc import Iterable

from vbsim.errors import CONTROL

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    # At the start of a row these would be read as options of the \\ before it.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "−": r"$-$",
    "×": r"$\times$",
    "±": r"$\pm$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "≈": r"$\approx$",
    "∞": r"$\infty$",
    "ℓ": r"$\ell$",
    "≠": r"$\ne$",
    "⊇": r"$\supseteq$",
    "Ŝ": r"$\hat S$",
    "µ": r"$\mu$",
    "ϵ": r"$\epsilon$",
    "ϕ": r"$\phi$",
    "ς": r"$\varsigma$",
    "‖": r"$\|$",
    "√": r"$\surd$",
    "∑": r"$\sum$",
    "∈": r"$\in$",
    "⊆": r"$\subseteq$",
    "≪": r"$\ll$",
    "≫": r"$\gg$",
    "∼": r"$\sim$",
    "′": "$'$",
    "→": r"$\to$",
    "·": r"$\cdot$",
    "…": r"\ldots{}",
    "\u00a0": "~",
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
    "‘": "`",
    "“": "``",
    "”": "''",
    "–": "--",
    "—": "---",
    "’": "'",
}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
_IN_NO_ENCODING = "ĦħĸĿŀŉŦŧ"  # of Latin Extended-A
_ACCENTS = {"\u0302": "hat", "\u0303": "tilde", "\u0304": "bar"}
# Sets a character if the engine or the preamble can, and else its code, so that nothing stops.
ANY_CHARACTER = (
    r"\providecommand{\vbsimchar}[2]{\ifdefined\Umathchar#1\else"
    r"\ifcsname u8:\detokenize{#1}\endcsname#1\else{[U+#2]}\fi\fi}"
)
_ONLY_IN_T1 = "ÐÞðþĄąĐđĘęĮįŊŋŲų«»‹›„‚˛Ǫǫ"
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def visible(text: str) -> str:
    """Spell out the text's control characters, so that a terminal does not obey them."""
    return CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def markdown(text: str) -> str:
    """Escape the characters that Markdown would read as markup."""
    return re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", visible(text))


def latex(text: str, verbatim: Iterable[str] = ()) -> str:
    """The text as LaTeX. Its parts that are in ``verbatim`` are taken to be LaTeX already."""
    codes = sorted((each for each in verbatim if _escaped(each) != each), key=len, reverse=True)
    if not codes:
        return _escaped(text)
    parts = re.split(f"({'|'.join(map(re.escape, codes))})", text)
    return "".join(_as_code(part) if k % 2 else _escaped(part) for k, part in enumerate(parts))


def _as_code(code: str) -> str:
    """Return a user's LaTeX unescaped, except for characters outside ASCII.

    A letter such as σ would stop pdflatex, so it is spelt to work in both text and formulas.
    """
    return "".join(
        each if each.isascii() else re.sub(r"\$(.+)\$", r"\\ensuremath{\1}", _latex_cluster(each))
        for each in _clusters(code)
    )


def _clusters(text: str) -> list[str]:
    """Split the text into characters, each with any hat, tilde or bar over it."""
    return re.findall(r".[\u0302-\u0304]?", unicodedata.normalize("NFC", visible(text)))


def _escaped(text: str) -> str:
    spelt = "".join(map(_latex_cluster, _clusters(text)))
    return spelt.replace(r"$\ell$2", r"$\ell_2$").replace("S{*})", "$S^\\star$)")


def csv_cell(text: str) -> str:
    """Escape a CSV cell that a spreadsheet would take for a formula.

    A leading apostrophe stops a spreadsheet from running the text as a formula.
    """
    is_live = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if is_live and not _PLAIN_NUMBER.fullmatch(text) else text


def _latex_cluster(cluster: str) -> str:
    """Return the LaTeX for a character, and perhaps an accent over it, as in β̂."""
    base = _latex_character(cluster[0])
    if len(cluster) == 1:
        return base
    return rf"$\{_ACCENTS[cluster[1]]}{{\mbox{{{base}}}}}$"


def _latex_character(character: str) -> str:
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    if character in _GREEK:
        name = unicodedata.name(character).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name.title() if character.isupper() else name}$"
    how, *codes = unicodedata.decomposition(character).split() or [""]
    if how in ("<sub>", "<super>"):
        plain = "".join(_latex_character(chr(int(code, 16))) for code in codes)
        if plain.isdigit():
            return f"${'_' if how == '<sub>' else '^'}{plain}$"
        return rf"\text{how.strip('<>')}script{{{plain}}}"
    if character in _ONLY_IN_T1:
        return rf"{{\ifdefined\Umathchar\else\fontencoding{{T1}}\selectfont\fi {character}}}"
    if "À" <= character <= "ž" and character not in _IN_NO_ENCODING:
        return character
    return rf"\vbsimchar{{{character}}}{{{ord(character):04X}}}"
