"""Uses the demo's page as a person would. Arguments: its address, and the source's name."""

import json
import sys
import time
import urllib.request
from typing import Any, Callable

from browser import PATIENCE_SECONDS, Browser

url, source_name = sys.argv[1:]


def wait_for_report(call: str, condition: Callable[[Any], object]) -> None:
    limit = time.monotonic() + PATIENCE_SECONDS
    while True:
        with urllib.request.urlopen(f"{url}/api/report?call={call}&since={2**62}") as answer:
            report = json.load(answer)
        if condition(report):
            return
        assert time.monotonic() < limit, report
        time.sleep(0.25)


def text(selector: str) -> str:
    return f"document.querySelector({json.dumps(selector)}).textContent"


def see_pictures_move(browser: Browser) -> None:
    for call in ("adaptive", "fixed"):
        browser.evaluate("window.seen = new Set()")
        browser.wait_for(f"""(() => {{
            const canvas = document.createElement('canvas');
            const picture = document.querySelector('#call-{call} img');
            if (picture.naturalWidth !== 96) return false;
            canvas.getContext('2d').drawImage(picture, 0, 0);
            return seen.add(canvas.toDataURL()).size >= 3; }})()""")
    browser.wait_for("""Object.values(Chart.instances).filter((chart) => chart.data.datasets
        .some(({data}) => data.some(({y}) => Number.isFinite(y)))).length === 6""")


def see_the_deadline(browser: Browser) -> None:
    browser.wait_for(f"/^[1-9][0-9]+ ms$/.test({text('#call-adaptive .deadline')})")


def see_markup_as_text(browser: Browser) -> None:
    browser.wait_for(f"{text('#source')}.startsWith({json.dumps(source_name)})")
    assert browser.evaluate("document.querySelector('#source').childElementCount") == 0


def choose_a_baseline(browser: Browser) -> None:
    browser.wait_for(f"{text('#call-fixed .name')} === 'Ordinary call'")
    browser.wait_for(f"{text('#call-fixed .about')}.includes('Minstrel')")
    browser.click("#baselines [value=pinned]")
    browser.wait_for(f"{text('#call-fixed .name')} === 'Pinned radio'")
    browser.wait_for(f"{text('#call-fixed .setting')}.endsWith('radio mode 24')")


def lower_the_signal(browser: Browser) -> None:
    """The five-state machine is the controller whose every reaction shows as a state."""
    state = text("#call-adaptive .states [aria-current]").replace(").text", ")?.text")
    browser.click("#controller [value=fsm]")
    browser.wait_for(f"/state [3-5]/.test({state})")
    browser.click("#antennas [value='1']")
    browser.click("#snr", across=0.05)
    for call in ("adaptive", "fixed"):
        wait_for_report(call, lambda report: report["config"]["link"]["snr-db"] < 4)
    browser.wait_for(f"/state [12]|backing off/.test({state})")
    browser.wait_for(f"/Breaking up|Frozen/.test({text('#call-fixed .verdict')})")
    browser.click("#snr", across=0.95)
    browser.wait_for(f"/state [3-5]/.test({state})")


def reset_the_totals(browser: Browser) -> None:
    """The fade has spoilt frames. Without fading there are none, so all that count are intact."""
    intact = text("#call-fixed .intact")
    browser.click("#channel [value=awgn]")
    wait_for_report("fixed", lambda report: report["status"]["clean_share"] == 1)
    assert browser.evaluate(intact) != "100%"
    limit = time.monotonic() + PATIENCE_SECONDS
    while browser.evaluate(intact) != "100%":
        assert time.monotonic() < limit
        browser.click("#reset")
        time.sleep(1)
    browser.click("#channel [value=chayat]")
    browser.wait_for("!document.querySelector('#fading').disabled")


def use_the_other_controls(browser: Browser) -> None:
    for selector in ("#antennas [value='3']", "#channel [value=etsi-a]", "#fading", "#unequal",
                     "#rohc", "#concealment"):
        browser.click(selector)
    browser.click("#loss", across=0.1)
    browser.click("#delay", across=0.1)
    wait_for_report("adaptive", lambda report: (
        report["status"]["sender"]["rohc"] == "off" and not report["status"]["sender"]["unequal"]))
    wait_for_report("fixed", lambda report: (
        (link := report["config"]["link"])["rx-antennas"] == 3 and link["channel"] == "etsi-a"
        and link["coherence-ms"] < 200 and report["config"]["playout"]["concealment"] == "freeze"
        and "loss" in (path := report["config"]["path"]["netem"]) and " 0" not in path))
    browser.click("#scenes button")
    browser.wait_for("document.querySelector('#scenes [aria-pressed=true]')")


def slide_over_other_words(browser: Browser) -> None:
    template = "{} 1ms rate 9mbit cross tcp rtt 40ms at 1s police 8mbit mtu 1500 {}"
    words = template.format("delay 1ms", "loss gemodel 1% 50%")
    body, headers = json.dumps({"path.netem": words}).encode(), {"Content-Type": "application/json"}
    urllib.request.urlopen(urllib.request.Request(f"{url}/api/config", body, headers)).close()
    browser.wait_for(f"{text('#path')}.endsWith({json.dumps(words)})")
    browser.click("#delay", across=0.2)
    browser.click("#loss", across=0.2)
    delay_ms, loss = (browser.evaluate(f"document.querySelector('#{name}').value")
                      for name in ("delay", "loss"))
    edited = template.format(f"loss {loss}% delay {delay_ms}ms", f"loss {loss}%")
    wait_for_report("fixed", lambda report: report["config"]["path"]["netem"] == edited)


def choose_the_deadline(browser: Browser) -> None:
    in_force_ms = f"parseInt({text('#call-adaptive .deadline')})"
    browser.click("#deadline [value='500']")
    browser.wait_for(f"{in_force_ms} === 500 && document.querySelector('#low-delay').disabled")
    browser.click("#deadline [value='0']")
    browser.wait_for(f"{in_force_ms} < 500 && !document.querySelector('#low-delay').disabled")
    browser.click("#low-delay")
    wait_for_report("fixed", lambda report: report["config"]["playout"]["low-delay"] is True)
    browser.click("#low-delay")
    wait_for_report("fixed", lambda report: report["config"]["playout"]["low-delay"] is False)


def see_it_fit_a_phone(browser: Browser) -> None:
    browser.resize(360, 740)
    browser.wait_for("innerWidth === 360 && document.documentElement.scrollWidth === 360")


def see_it_fill_a_projector(browser: Browser) -> None:
    browser.resize(1280, 720)
    browser.click("#other-view")
    browser.wait_for("location.pathname === '/projector' && "
                     "document.querySelector('#call-fixed img')?.naturalWidth")
    assert browser.evaluate("document.querySelector('#call-fixed img').width") > 600
    assert browser.evaluate("document.documentElement.scrollHeight") == 720


with Browser(1280, 720) as tab:
    tab.open(url)
    for step in (see_pictures_move, see_the_deadline, see_markup_as_text, choose_a_baseline,
                 lower_the_signal, reset_the_totals, choose_the_deadline, slide_over_other_words,
                 use_the_other_controls, see_it_fit_a_phone, see_it_fill_a_projector):
        step(tab)
    assert not tab.problems, tab.problems
