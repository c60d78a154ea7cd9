"""Read a report that is open in the browser."""

import xvafarm


def card(report, title):
    return report.locator(".card:visible", has=report.get_by_role("heading", name=title, exact=True))


def cells(report, title):
    return [row.locator("td").all_text_contents() for row in card(report, title).locator("tbody tr:visible").all()]


def numbers(text):
    return [float(part.replace(",", "").replace("−", "-")) for part in text.split("±")]


def stored(ledger, run, metric, scenario="base"):
    rows = xvafarm.load_run(run, database=ledger).results
    return {r.netting_set: r for r in rows if (r.scenario, r.metric, r.trade_id) == (scenario, metric, None)}
