"""Uses the page of `fadecast link`, which carries pings, in Chromium: link_page.py URL"""

import sys

from browser import Browser

CHARTS = "Object.values(Chart.instances)"
FORWARD_SNR = f"{CHARTS}[0].data.datasets[0].data.at(-1)?.y"

with Browser(1280, 720) as browser:
    browser.call("Page.navigate", url=sys.argv[1])
    browser.wait_for(f"window.Chart && {CHARTS}.length == 6")
    browser.wait_for(f"{CHARTS}.slice(0, 5).every((chart) => [0, 1].every("
                     "(way) => chart.data.datasets[way].data.some(({y}) => y >= 0)))")
    browser.wait_for(f"Math.abs({FORWARD_SNR} - 25) < 0.1")
    assert browser.evaluate("document.querySelector('#fading').disabled")
    browser.click("#snr", 0.3)
    browser.wait_for(f"{FORWARD_SNR} < 15")
    browser.click("#channel [value=chayat]")
    browser.wait_for("!document.querySelector('#fading').disabled")
    assert not browser.problems, browser.problems
