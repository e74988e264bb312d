"""Headless Chromium, with no way to the network."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
QUIET = ["--disable-background-networking", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"]


@contextmanager
def chromium():
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET) as browser:
        yield browser


_FAULTS = """images => images.flatMap(image => {
    const holder = document.body.appendChild(document.createElement("div"));
    holder.innerHTML = new TextDecoder().decode(Uint8Array.from(atob(image.src.split(",")[1]), c => c.charCodeAt(0)));
    const frame = holder.querySelector("svg").getBoundingClientRect(), faults = [];
    const texts = [...holder.querySelectorAll("text")].map(e => [e.textContent, e.getBoundingClientRect()]);
    texts.forEach(([text, a], i) => {
        if (a.left < frame.left - 1 || a.right > frame.right + 1 || a.top < frame.top - 2
            || a.bottom > frame.bottom + 2)
            faults.push(`${image.alt}: "${text}" is clipped`);
        for (const [other, b] of texts.slice(0, i))
            if (Math.min(a.right, b.right) - Math.max(a.left, b.left) > 3
                && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 3)
                faults.push(`${image.alt}: "${text}" covers "${other}"`);
    });
    holder.remove();
    return faults;
})"""


def chart_faults(page):
    """The texts in a report's charts that leave the picture, or lie on each other."""
    return page.eval_on_selector_all("img", _FAULTS)
