"""Sets tables in Markdown and LaTeX. Whatever a user has named stays text in both."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

from multicopter_attitude.studies.experiments.tables import ResultTable

ROWS_ON_A_PAGE = 36
# An underscore within a word marks nothing, and neither does a bracket without a link after it.
_MARKDOWN = re.compile(r"[\\`*<>|&~$#]|\](?=[(\[])|(?<![^\W_])_|_(?![^\W_])")
_LATEX = {
    **{mark: "\\" + mark for mark in "#$%&_{}"},
    **{mark: "{" + mark + "}" for mark in "[]*-`"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "±": r"$\pm$",
    "\N{MINUS SIGN}": "$-$",
    "\N{EN DASH}": "--",
    "°": r"$^\circ$",
    "²": "$^2$",
    "³": "$^3$",
    "†": r"$^\dagger$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
_PREAMBLE = r"""% For \input. It needs no package, but looks best with booktabs, and with graphicx
% it shrinks to the width of the text.
"""
_BEGIN = r"""\begin{table*}
\providecommand{\toprule}{\hline}\providecommand{\midrule}{\hline}\providecommand{\bottomrule}{\hline}
\providecommand{\resizebox}[3]{#3}
\centering"""
_END = r"""\bottomrule
\end{tabular}}
\ifdim\wd0>\linewidth\resizebox{\linewidth}{!}{\usebox0}\else\usebox0\fi
\end{table*}
"""


def markdown(tables: Sequence[ResultTable]) -> str:
    parts = []
    for caption, titles, units, groups in tables:
        heads = [f"{t} ({unit})" if unit else t for t, unit in zip(titles, units, strict=True)]
        rows = [["Step", *heads], *([step, *row] for step in groups for row in groups[step])]
        rows = [[_markdown_text(cell) for cell in row] for row in rows]
        widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
        rows.insert(1, ["-" * (width - 1) + "-:"[i > 1] for i, width in enumerate(widths)])
        lines = [
            [(str.ljust, str.rjust)[i > 1](cell, widths[i]) for i, cell in enumerate(row)]
            for row in rows
        ]
        parts += [_markdown_text(caption), "\n".join(f"| {' | '.join(line)} |" for line in lines)]
    return "\n\n".join(parts) + "\n"


def _markdown_text(text: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", " ".join(text.split()))


def latex(tables: Sequence[ResultTable]) -> str:
    floats = [part for table in tables for part in _floats(table)]
    # LaTeX holds only so many floats that wait for a page.
    breaks = ["\\clearpage\n" * (index % 12 == 11) for index in range(len(floats))]
    return _PREAMBLE + "".join(part + end for part, end in zip(floats, breaks, strict=True))


def _floats(table: ResultTable) -> Iterator[str]:
    """A float cannot break, so a long table is several."""
    steps, width = list(table.groups), len(table.titles)
    count = max(ROWS_ON_A_PAGE // (1 + max(map(len, table.groups.values()), default=0)), 1)
    for first in range(0, max(len(steps), 1), count):
        lines = [
            _BEGIN,
            rf"\caption{{{latex_text('Continued.' if first else table.caption)}}}",
            r"\smallskip\footnotesize\setlength{\tabcolsep}{4pt}",
            rf"\sbox0{{\begin{{tabular}}{{l{'r' * (width - 1)}}}",
            r"\toprule",
            _latex_row(table.titles),
            _latex_row([f"({unit})" * bool(unit) for unit in table.units]),
        ]
        for step in steps[first : first + count]:
            lines += [
                r"\midrule",
                rf"\multicolumn{{{width}}}{{l}}{{\emph{{{latex_text(step)}}}}} \\",
            ]
            lines += map(_latex_row, table.groups[step])
        yield "\n".join([*lines, _END])


def _latex_row(cells: Sequence[str]) -> str:
    return " & ".join(map(latex_text, cells)) + r" \\"


def latex_text(text: str) -> str:
    return "".join(map(_latex_letter, unicodedata.normalize("NFC", " ".join(text.split()))))


def _latex_letter(letter: str) -> str:
    if letter in _LATEX or (letter.isascii() and letter.isprintable()):
        return _LATEX.get(letter, letter)
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"(U+{ord(letter):04X})"  # pdfLaTeX would stop at a letter that its fonts lack.
