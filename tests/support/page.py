"""Finding things on the dashboard as a reader would: by role and name."""

import re

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

_MOST_TABS = 100
_KEY_TOWARDS = """element => element !== document.activeElement && (
    document.activeElement.compareDocumentPosition(element) & Node.DOCUMENT_POSITION_FOLLOWING
        ? "Tab" : "Shift+Tab")"""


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
    return (
        page.get_by_role("banner")
        .get_by_role("alert")
        .filter(has_text=re.compile(re.escape(title)))
    )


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


class User:
    """Works the page by touch, or with nothing but the keyboard."""

    def __init__(self, page, touch):
        self.page, self.touch = page, touch

    def press(self, control):
        if self.touch:
            control.tap()
        else:
            self._reach(control)
            self.page.keyboard.press("Enter")

    def click(self, name):
        self.press(
            button(self.page, name).or_(self.page.get_by_role("link", name=name, exact=True))
        )

    def type(self, field, text):
        if self.touch:
            field.tap()
        else:
            self._reach(field)
        self.page.keyboard.press("ControlOrMeta+A")
        self.page.keyboard.insert_text(text)

    def choose(self, select, label):
        if self.touch:
            select.select_option(label=label)
            return
        self._reach(select)
        steps = select.locator("option").all_text_contents().index(label)
        steps -= select.evaluate("select => select.selectedIndex")
        for _ in range(abs(steps)):
            self.page.keyboard.press("ArrowDown" if steps > 0 else "ArrowUp")

    def answer(self, verb, text):
        """A question that asks for a reason or a note."""
        dialog = self.page.get_by_role("dialog")
        self.type(dialog.locator("[name=reason]"), text)
        self.press(button(dialog, verb))
        expect(dialog).to_be_hidden()

    def save(self, menu, item):
        """The file that an item of a menu downloads."""
        self.press(self.page.get_by_label(menu, exact=True))
        with self.page.expect_download() as download:
            self.click(item)
        return download.value.path().read_bytes()

    def check(self):
        """Nothing that axe objects to, and nothing wider than the screen."""
        if not self.page.evaluate("'axe' in window"):
            self.page.evaluate(Axe().axe_script)
        found = self.page.evaluate("axe.run({resultTypes: ['violations']})")["violations"]
        assert [
            (each["id"], each["nodes"][0]["html"], each["nodes"][0]["failureSummary"])
            for each in found
        ] == []
        assert self.page.evaluate("document.documentElement.scrollWidth <= innerWidth")

    def _reach(self, control):
        element = control.element_handle()
        for _ in range(_MOST_TABS):
            if not (key := element.evaluate(_KEY_TOWARDS)):
                return
            self.page.keyboard.press(key)
        raise AssertionError(f"Tab does not reach {control}")
