"""Reads the page's notes on idle controls, and visits the broadcasts. Argument: its address."""

import json
import sys
import urllib.request

from browser import Browser

url = sys.argv[1]


def text(selector: str) -> str:
    return f"document.querySelector({json.dumps(selector)})?.textContent"


def post(route: str, body: object) -> None:
    headers = {"Content-Type": "application/json"}
    urllib.request.urlopen(
        urllib.request.Request(f"{url}/api/{route}", json.dumps(body).encode(), headers)).close()


def see_note(tab: Browser, control: str, words: str) -> None:
    note = text(f"#{control}-idle")
    tab.wait_for(f"{note}?.includes({json.dumps(words)})" if words else f"{note} === ''")


def read_the_notes_of_the_calls(tab: Browser) -> None:
    see_note(tab, "hear", "no sound")
    see_note(tab, "controller", "")
    see_note(tab, "fading", "")
    tab.click("#channel [value=awgn]")
    see_note(tab, "fading", "AWGN does not fade")
    post("config", {"path.forward": "delay 1ms"})
    see_note(tab, "delay", "path.forward")


def visit_the_broadcasts(tab: Browser) -> None:
    tab.click("#scenes button:last-child")
    tab.wait_for("document.querySelector('.audience img')?.naturalWidth === 3 * 96")
    tab.wait_for("[...document.querySelectorAll('.tile .now')]"
                 ".filter((score) => /^[0-9.]+ dB/.test(score.textContent)).length === 6")
    see_note(tab, "controller", "No feedback")
    tab.click("#snr", across=0.95)
    tab.wait_for(f"/SNR 3[0-9] dB/.test({text('#place-middle h3')})")
    assert tab.evaluate(f"/SNR 25 dB/.test({text('#place-near h3')})")
    tab.click("#scenes [aria-pressed=true]")
    tab.wait_for(f"{text('#call-fixed .verdict')}")


def see_why_nothing_acts_without_a_radio(tab: Browser) -> None:
    see_note(tab, "snr", "no radio")
    see_note(tab, "rohc", "ROHC does nothing")
    see_note(tab, "unequal", "one layer is being sent")
    assert tab.evaluate("document.querySelector('#snr').disabled")
    post("scene", {"name": "walk-away"})
    see_note(tab, "scenes", "only the radio")
    post("scene", {"name": "congestion"})
    see_note(tab, "scenes", "")


with Browser(1280, 720) as browser:
    browser.open(url)
    if sys.argv[2:] == ["no-radio"]:
        see_why_nothing_acts_without_a_radio(browser)
    else:
        read_the_notes_of_the_calls(browser)
        visit_the_broadcasts(browser)
    # Requests fail while the calls start anew.
    problems = [one for one in browser.problems if "Failed to load resource" not in one]
    assert not problems, problems
