"""The trace viewer, driven in headless Chromium. Screenshots are left in build/screenshots."""

import json
import os
import re
import shutil

import pytest

from breakwater.paths import BUILD
from breakwater.sv39 import PAGE, frame_of
from breakwater.trace.page import make_page
from harness import PATIENCE, command
from traces import SWAPPING, but_for_use, trace_beside_the_truth

pytestmark = pytest.mark.browser


class Page:
    def __init__(self, driver):
        self.driver = driver

    def open(self, path, event=1):
        from selenium.webdriver.support.wait import WebDriverWait

        self.driver.get("about:blank")
        self.driver.get(f"{path.as_uri()}#{event}")
        self.wait = WebDriverWait(self.driver, PATIENCE, poll_frequency=0.02).until
        self.wait(lambda _: self.text("#sentence") != "Loading…")
        assert self.run("return Boolean(window.viewer)"), self.text("#sentence")

    def run(self, script, *arguments):
        return self.driver.execute_script(script, *arguments)

    def all(self, selector):
        return self.driver.find_elements("css selector", selector)

    def text(self, selector):
        return self.all(selector)[0].get_attribute("textContent")

    def press(self, *keys):
        from selenium.webdriver import ActionChains, Keys

        ActionChains(self.driver).send_keys(*(getattr(Keys, key, key) for key in keys)).perform()

    def click_at(self, selector, share):
        from selenium.webdriver import ActionChains

        element = self.all(selector)[0]
        offset = element.size["width"] * (share - 0.5)
        ActionChains(self.driver).move_to_element_with_offset(element, offset, 0).click().perform()

    def at(self):
        return int(self.text("#count").split()[0].replace(",", ""))

    def heaps(self):
        """The marks in each column's heap, which is all that a reader without colour has."""
        return self.run("""return [...document.querySelectorAll(".region.heap")].map(
            (heap) => [...heap.querySelectorAll(".page")].map((p) => p.textContent || ".").join(""))
        """)

    def emulate(self, width, height, scheme):
        send = self.driver.execute_cdp_cmd
        send("Emulation.setDeviceMetricsOverride",
             dict(width=width, height=height, deviceScaleFactor=1, mobile=False))
        send("Emulation.setEmulatedMedia",
             {"features": [{"name": "prefers-color-scheme", "value": scheme}]})


@pytest.fixture(scope="module")
def browser():
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in ("headless disable-gpu disable-quic no-first-run disable-background-networking "
                 "disable-component-update disable-sync").split():
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND")
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    service = webdriver.chrome.service.Service(shutil.which("chromedriver"))
    with webdriver.Chrome(service=service, options=options) as driver:
        yield driver


@pytest.fixture
def page(browser):
    page = Page(browser)
    page.emulate(1366, 768, "light")
    yield page
    assert browser.get_log("browser") == []


def record(folder, *words, **options):
    result = command("trace", "-o", folder / "t.html", "--json", folder / "t.json", *words,
                     **options)
    assert "wrote" in result.err, result.err
    return folder / "t.html", json.loads((folder / "t.json").read_text())["events"]


@pytest.fixture(scope="module")
def tour(tmp_path_factory):
    return record(tmp_path_factory.mktemp("tour"), "tour")


def last(events, **wanted):
    return max(n for n, event in enumerate(events, 1) if wanted.items() <= event.items())


def test_one_moment_shows_everything(page, tour):
    path, events = tour
    number = last(events, fault="copy", region="heap")
    page.open(path, number)
    assert page.heaps() == ["CC●●●CCCCC" + "." * 11] * 2
    assert [re.search(r"\w+, pid \d", each.text)[0] for each in page.all("h3")] == [
        "parent, pid 2", "child, pid 3"]
    marks = [each.text.split()[0] for each in page.all(".space:first-child .mark")]
    assert marks == ["etext", "edata", "end", "break", "ceiling"]
    assert "start + 83,420" in page.text(".mark.break") and page.all(".region.stack")
    assert page.text("#source .now").strip() == "heap[page * PAGE] = 'c';"
    assert page.text("#output").endswith("the child shares every frame\n")
    assert page.text("#sentence") == events[number - 1]["text"]
    assert [each.text for each in page.all("#chart .refused")] == ["✕"]

    page.all(".space:first-child .heap .page")[1].click()
    assert "pid 2. Copy-on-write: the frame is shared with pid 3" in page.text("#walk")
    page.open(path, last(events, kind="lock") - 1)
    assert page.heaps() == ["●" * 10 + "..", "LL", "." * 7]  # a lock splits the region


def test_keys_and_mouse_move_through_time(page, tour):
    path, events = tour
    page.open(path)
    page.press("ARROW_RIGHT")
    assert events[page.at() - 1]["kind"] == "break" and page.heaps() == ["." * 21]
    grown = page.at()
    page.all("#next")[0].click()
    assert page.heaps() == ["●" + "." * 20]
    page.press("END", "r")
    assert page.at() == last(events, kind="refusal") and "ENOMEM" in page.text("#kind")
    page.press("HOME", "ARROW_RIGHT")
    assert (page.at(), page.heaps(), page.text("#output")) == (grown, ["." * 21], "")
    page.all("#scrub")[0].send_keys("\ue008\ue012")  # Shift and the left arrow
    assert page.at() == grown - 1

    page.click_at("#scrub", 0.5)
    assert abs(page.at() - len(events) / 2) <= 1
    page.click_at("#chart", 0.995)
    assert page.at() == len(events)
    page.run('document.getElementById("speed").value = "10"')
    page.all("#play")[0].click()
    assert page.at() < len(events)
    page.wait(lambda _: page.text("#play") == "Play")
    assert page.at() == len(events)
    page.press("SPACE", "SPACE")
    assert page.text("#play") == "Play" and page.at() < len(events)


def test_a_moment_looks_the_same_from_either_direction(page, tour):
    page.open(tour[0])
    forwards, backwards = page.run("""
        const look = (at) => (viewer.go(at), document.getElementById("spaces").innerHTML +
                                              document.getElementById("walk").innerHTML);
        const all = [...viewer.events.keys()];
        return [all.map(look), all.reverse().map(look).reverse()];
    """)
    assert forwards == backwards and len(set(forwards)) > 25


@pytest.mark.parametrize("seed, mib, machine", [(3, 0, {}), (4, 31, SWAPPING)])
def test_final_state_is_the_real_page_tables(page, tmp_path, seed, mib, machine):
    trace, truth = trace_beside_the_truth(tmp_path, seed, mib, **machine)
    (tmp_path / "t.html").write_bytes(make_page(trace))
    page.open(tmp_path / "t.html")
    page.press("END", "HOME", "END")
    shown = page.run("""
        return [...viewer.replay.running.values()].map((space) => [space.root,
            space.tables.flatMap((tables, level) => [...tables].flatMap(([base, table]) =>
                [...table].map((entry, i) => [level, base + i * span(level), Math.abs(entry)])
            )).filter((item) => item[2])]);
    """)
    assert {root: but_for_use({(level, at): entry for level, at, entry in entries})
            for root, entries in shown} == {root: but_for_use(each) for root, each in truth.items()}

    # And what is drawn for a page of each sort, reached as a reader would.
    real = truth[page.run("return viewer.chosen.space.root")]
    leaves = {entry & 7: at for (level, at), entry in real.items() if level == 0}
    assert len(leaves) == (3 if machine else 2)
    for address in leaves.values():
        page.all("#address")[0].clear()
        page.all("#address")[0].send_keys(f"{address:#x}\n")
        steps = [(level, address - address % (PAGE << 9 * level)) for level in (2, 1, 0)]
        drawn = dict(zip(steps, (int(each.text, 16) for each in page.all("#walk .entry code"))))
        assert but_for_use(drawn) == but_for_use({step: real[step] for step in steps})
        entry = real[0, address]
        words = f"frame {frame_of(entry):#x}" if entry & 1 else f"swap slot {entry >> 10}"
        assert words in page.text("#walk")


def test_program_text_stays_text_and_nothing_is_fetched(page, guest):
    markup = "</script><img src=x onerror=document.title=1><b id=x>@TRACE@&amp;"
    source = guest.write("<i id=x>.c", f"""#include <stdio.h>
        #include <unistd.h>
        int main(void) {{ puts("{markup}"); sbrk(1); }}""")
    path, events = record(guest.folder, source, markup)
    page.open(path, last(events, kind="break"))
    for selector in "#source .now", "#output", "#title":
        assert markup in page.text(selector)
    assert page.text("#place").startswith("<i id=x>.c:3") and not page.all("#x, img")
    assert page.run('return performance.getEntriesByType("resource")') == []


def test_a_large_trace_draws_no_more_than_a_small_one(page, guest, report):
    """Times are reported, but no time is required."""
    source = guest.write("large.c", """
        #include <sys/mman.h>
        #include <unistd.h>
        int main(void) {
            for (int i = 0; i < 500; i++)
                mmap(0, 4096, i % 2, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
            char *heap = sbrk(1 << 30);
            for (long page = 0; page < 100000; page++)
                heap[page * 2 * 4096] = 1;
            if (fork()) sleep(1);
        }""")
    path, events = record(guest.folder, "--mem", "2G", "--timeout", "0", source, timeout=None)
    page.open(path, last(events, kind="fork"))
    report(page.run("""
        const loaded = performance.now();
        const time = (...places) => Math.max(...places.map((at) => {
            const began = performance.now();
            viewer.go(at), document.body.offsetHeight;
            return Math.round(performance.now() - began);
        }));
        const [here, all] = [viewer.replay.at, viewer.events.length];
        return `${all} events: loaded in ${Math.round(loaded)} ms; slowest step ` +
            `${time(here - 1, here - 2, here - 1, here, here + 1)} ms; end to end ` +
            `${time(0, all, 0, here)} ms`;"""))
    assert len(events) > 100000 and len(page.all("*")) < 1500
    assert "1 GiB, 4,096 pages to a square" in page.text(".heap .note")
    assert page.heaps()[0].startswith("C" * 49 + "." * 15)
    assert len(page.run('return document.getElementById("chart").innerHTML')) < 100000


def contrast(first, second):
    def luminance(colour):
        parts = [int(part) / 255 for part in re.findall(r"\d+", colour)[:3]]
        linear = [p / 12.92 if p <= 0.04045 else ((p + 0.055) / 1.055) ** 2.4 for p in parts]
        return sum(weight * p for weight, p in zip((0.2126, 0.7152, 0.0722), linear)) + 0.05

    darker, lighter = sorted(map(luminance, (first, second)))
    return lighter / darker


@pytest.mark.parametrize("scheme", ["light", "dark"])
@pytest.mark.parametrize("width, height", [(1024, 768), (1366, 720), (1920, 1080)])
def test_it_fits_the_screen_and_can_be_read(page, tour, width, height, scheme):
    path, events = tour
    page.emulate(width, height, scheme)
    page.open(path, last(events, fault="copy", region="heap"))
    (BUILD / "screenshots").mkdir(exist_ok=True)
    page.driver.save_screenshot(str(BUILD / f"screenshots/{width}-{scheme}.png"))
    assert page.run("""return [document.documentElement, ...document.querySelectorAll(
        "#story, #walk, .step div")].filter((box) => box.scrollWidth > box.clientWidth + 1 ||
        box.scrollHeight > box.clientHeight + 1).map((box) => box.id || box.textContent)""") == []

    def colour(name):
        return page.run("""const probe = document.body.appendChild(document.createElement("i"));
            probe.style.color = `var(--${arguments[0]})`;
            const colour = getComputedStyle(probe).color;
            return probe.remove(), colour;""", name)

    assert (contrast(colour("panel"), "0 0 0") > 10) == (scheme == "light")
    for pair in ("text panel, soft panel, break panel, refused panel, text now, on-fill resident, "
                 "on-fill locked, on-tint cow-stripe, on-tint swapped").split(", "):
        assert contrast(*map(colour, pair.split())) >= 4.5, pair
    page.press("d")
    assert (contrast(colour("panel"), "0 0 0") > 10) == (scheme == "dark")
