"""What the tests of the page do again and again."""

import csv
import io


def press(within, name):
    within.get_by_role("button", name=name, exact=True).click()


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def downloaded(page, button, within=None):
    with page.expect_download() as download:
        press(within or page, button)
    return download.value.path().read_bytes()


def downloaded_rows(page, button):
    return list(csv.DictReader(io.StringIO(downloaded(page, button).decode("utf-8-sig"))))


def written(path, header, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header, *rows])
    return path
