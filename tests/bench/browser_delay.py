"""One Chromium paints the time into each picture that it publishes, and another reads it from each
picture that it shows. The daemons' hop takes the play-out deadline; the rest is the browsers' hops.

usage: browser_delay.py WIDTHxHEIGHT SECONDS DEADLINE_MS
"""

import json
import sys
import time
from statistics import quantiles

from webrtc_pages import RECEIVER, SENDER, is_live, open_page

WARM_UP_SECONDS = 5

# 16 bars hold the time in ms. The sound is the fake microphone's.
PUBLISH = """(async (width, height) => {
  const canvas = Object.assign(document.createElement('canvas'), {width, height});
  const context = canvas.getContext('2d');
  const stream = canvas.captureStream(0);
  let due = performance.now();
  const paint = () => {
    const now = Date.now();
    for (let bit = 0; bit < 16; bit++) {
      context.fillStyle = (now >> bit) & 1 ? 'white' : 'black';
      context.fillRect(bit * width / 16, 0, width / 16, height);
    }
    stream.getVideoTracks()[0].requestFrame();
    setTimeout(paint, (due += 1000 / 30) - performance.now());
  };
  paint();
  stream.addTrack((await navigator.mediaDevices.getUserMedia({audio: true})).getTracks()[0]);
  return publishMade(stream, 'H264');
})"""

# A picture counts from its painting to its expected display, each time that it is shown.
WATCH = """{
  const video = document.querySelector('video');
  const context = new OffscreenCanvas(64, 1).getContext('2d', {willReadFrequently: true});
  window.delays = [];
  const read = (_, {expectedDisplayTime}) => {
    video.requestVideoFrameCallback(read);
    context.drawImage(video, 0, 0, video.videoWidth, 2, 0, 0, 64, 1);
    const {data} = context.getImageData(0, 0, 64, 1);
    let painted = 0;
    for (let bit = 0; bit < 16; bit++) painted |= (data[16 * bit + 8] > 127) << bit;
    const shown = Math.round(Date.now() + Math.max(expectedDisplayTime - performance.now(), 0));
    delays.push((shown - painted) & 0xffff);
  };
  video.requestVideoFrameCallback(read);
}"""


def main(size: str, seconds: float, deadline_ms: float) -> None:
    with open_page(SENDER) as publisher, open_page(f"{RECEIVER}/watch") as viewer:
        is_live(viewer)
        viewer.click("#sound")
        if publisher.evaluate(f"{PUBLISH}({size.replace('x', ', ')})") != 201:
            sys.exit("the sender refuses the publisher")
        time.sleep(WARM_UP_SECONDS)
        viewer.evaluate(WATCH)
        time.sleep(seconds)
        delays_ms = viewer.evaluate("delays")
    cuts = quantiles(delays_ms, n=20)
    total = {"p5": cuts[0], "median": cuts[9], "p95": cuts[18]}
    added = {name: round(ms - deadline_ms) for name, ms in total.items()}
    print(json.dumps({"size": size, "pictures": len(delays_ms), "deadline_ms": deadline_ms,
                      "total_ms": total, "added_ms": added}))


main(sys.argv[1], float(sys.argv[2]), float(sys.argv[3]))
