"""What the tests of the report share: reading a page, and a market with hostile names."""

import html
import json
import re

import pandas as pd

import tatonne

NODES = ["</script><script>hacked=1</script>", "<b>bold</b> &amp; %{x}", "=1+1", "-1"]
FIRMS = ["<img src=x onerror=hacked=1>", "[red]@SUM(A1)[/red] :smile:", "@cmd"]
LINES = ['<a href="x">line</a>', "+2+2", "-3-3"]
PERIODS = ["<i>night</i>", "=day"]
TITLE = "[bold]<u>t</u>[/] :fire:"


def hostile():
    """A congested chain of four nodes, over two periods."""
    return tatonne.from_tables(
        "grid",
        name=TITLE,
        nodes=pd.DataFrame({"node": NODES}),
        periods=pd.DataFrame({"period": PERIODS}),
        participants=pd.DataFrame({"name": FIRMS, "kind": ["genco", "genco", "dso"]}),
        lines=pd.DataFrame(
            {"line": LINES, "from_node": NODES[:3], "to_node": NODES[1:], "reactance": 0.1}
        ).assign(capacity=[40, 500, 500]),
        generators=pd.DataFrame(
            {"unit": ["=a", "<b>"], "owner": FIRMS[:2], "node": NODES[:2], "linear_cost": [10, 30]}
        ).assign(max_output=200, quadratic_cost=0.01),
        demand=pd.DataFrame({"owner": FIRMS[2], "node": NODES[2:], "quantity": 50}),
    )


def body(folder):
    page = (folder / "report.html").read_text("utf-8")
    return page[page.index("<main>") : page.index("</main>")]


def words(folder):
    """The page's own text, without its charts."""
    text = re.sub(r"<script.*?</script>|<[^>]+>", " ", body(folder), flags=re.DOTALL)
    return " ".join(html.unescape(text).split())


def figures(folder):
    """The headline figures, by name."""
    pairs = re.findall(r"<dt>(.*?)</dt><dd.*?>(.*?)</dd>", body(folder))
    return {html.unescape(name): value for name, value in pairs}


def charts(folder):
    """The first chart with each title."""
    found = re.findall(
        r'<h3>(.*)</h3>\n<div class="chart".*\n<script.*?>(.*)</script>', body(folder)
    )
    return {html.unescape(title): json.loads(spec) for title, spec in reversed(found)}
