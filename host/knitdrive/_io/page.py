"""One self-contained HTML page of text, tables and plots, which opens with no internet."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from knitdrive._io.files import StrPath, write_text

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; max-width: 1100px;
       margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.6rem; } h2 { font-size: 1.2rem; margin-top: 2rem; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .9rem; border-bottom: 1px solid #d9dee5; text-align: right; }
th:first-child, td:first-child { text-align: left; padding-left: 0; }
.verdict { padding: .7rem 1rem; border-left: 6px solid; font-weight: 600; }
.pass { background: #e6f5ee; border-color: #009e73; }
.fail { background: #fdece2; border-color: #d55e00; }
"""


class Page:
    """Collects blocks in order. Text is escaped here; text inside a figure goes through `label`."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._blocks = [f"<h1>{escape(title)}</h1>"]

    def heading(self, text: str) -> None:
        self._blocks.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._blocks.append(f"<p>{escape(text)}</p>")

    def verdict(self, text: str, passed: bool) -> None:
        self._blocks.append(f'<p class="verdict {"pass" if passed else "fail"}">{escape(text)}</p>')

    def table(self, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        def row(tag: str, cells: Sequence[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        body = "".join(row("td", cells) for cells in rows)
        self._blocks.append(f"<table>{row('th', header)}{body}</table>")

    def figure(self, figure: Any) -> None:
        """Add a plotly figure in the house style."""
        figure.update_layout(
            template="plotly_white", colorway=COLOURS, margin={"l": 70, "r": 20, "t": 40, "b": 50}
        )
        self._blocks.append(
            figure.to_html(
                full_html=False,
                include_plotlyjs=False,
                auto_play=False,
                div_id=f"figure{len(self._blocks)}",
                config={"displaylogo": False, "responsive": True},
            )
        )

    def write(self, path: StrPath) -> None:
        from plotly.offline import get_plotlyjs

        write_text(
            path,
            '<!doctype html><html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{escape(self._title)}</title><style>{_STYLE}</style>"
            f"<script>{get_plotlyjs()}</script></head><body>\n"
            + "\n".join(self._blocks)
            + "\n</body></html>\n",
        )


def label(text: str) -> str:
    """Users' text for a plotly title or legend, which would otherwise read it as markup."""
    return escape(text, quote=False)
