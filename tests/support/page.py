"""Finding things on the dashboard as a reader would: by role and name."""

import re


def cells(page, figure="Predicted response"):
    return page.get_by_role("listbox", name=figure).get_by_role("option")


def cell(page, stimulus, figure="Predicted response"):
    """By its stimulus in words, such as `channel 5`."""
    words = re.escape(stimulus).replace(r"\ ", r"\s")
    return cells(page, figure).filter(has_text=re.compile(f"^{words}:"))


def predicted(cell):
    return float(re.search(r"predicted (\S+)", cell.text_content())[1].replace(",", ""))


def fill(cell):
    """(red, green, blue)"""
    return tuple(map(int, re.findall(r"\d+", cell.locator(".cell").get_attribute("fill"))))


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def banner(page, title):
    return page.get_by_role("banner").get_by_role("alert").filter(has_text=title)


def rows(page, table):
    return page.get_by_role("table", name=table).locator("tbody tr")


def confirm(page, reason):
    page.get_by_role("dialog").get_by_label("Reason").fill(reason)
    page.keyboard.press("Enter")


def export(page, label):
    """The download's file name and content."""
    page.get_by_text("Export", exact=True).click()
    with page.expect_download() as download:
        button(page, label).click()
    return download.value.suggested_filename, download.value.path().read_bytes()
