"""Chromium publishes to the sender and watches the receiver. It runs beside their logs."""

import time
from pathlib import Path

from browser import PATIENCE_SECONDS, Browser
from webrtc_pages import EARS, RECEIVER, SENDER, is_live, open_page

# The colour at a point of the watched picture, each of red, green and blue as 0 or 1; and a sum of
# the whole.
EYES = """{
  const video = document.querySelector('video');
  const context = new OffscreenCanvas(32, 24).getContext('2d', {willReadFrequently: true});
  const look = () => context.drawImage(video, 0, 0, 32, 24);
  window.colourAt = (x, y) => (look(), [...context.getImageData(x, y, 1, 1).data.slice(0, 3)]
    .map((level) => +(level > 90)).join(''));
  const seen = window.seen = new Set();
  window.pictures = () => (look(), seen.add(context.getImageData(0, 0, 32, 24).data.join()).size);
}"""

WITH_TONE = """((stream, frequency) => {
  const context = new AudioContext();
  const tone = new OscillatorNode(context, {frequency});
  stream.addTrack(tone.connect(context.createMediaStreamDestination()).stream.getTracks()[0]);
  tone.start();
  return stream;
})"""

PAINTED = """((width, height, colour) => {
  const canvas = Object.assign(document.createElement('canvas'), {width, height});
  const context = canvas.getContext('2d');
  context.fillStyle = colour;
  setInterval(() => context.fillRect(0, 0, width, height), 100);
  return canvas.captureStream();
})"""

# How far from now a browser dates what it plays, by the sender reports. It lines the sound up
# with the pictures by them.
DATES = """(async () => {
  const connection = new RTCPeerConnection();
  const tracks = ['video', 'audio'].map((kind) =>
    connection.addTransceiver(kind, {direction: 'recvonly'}).receiver.track);
  const video = Object.assign(document.createElement('video'), {autoplay: true});
  video.srcObject = new MediaStream(tracks);
  await connection.setLocalDescription();
  const response = await fetch(`whep${location.search}`, {method: 'POST',
    headers: {'Content-Type': 'application/sdp'}, body: connection.localDescription.sdp});
  await connection.setRemoteDescription({type: 'answer', sdp: await response.text()});
  const timer = setInterval(async () => (await connection.getStats()).forEach((row) => {
    if (!row.estimatedPlayoutTimestamp) return;
    window.datedMs = [row.estimatedPlayoutTimestamp - 2208988800000 - Date.now()];
    clearInterval(timer);
    fetch(response.headers.get('Location') + location.search, {method: 'DELETE'});
  }), 200);
})()"""


def wait_for_log(name, text):
    limit = time.monotonic() + PATIENCE_SECONDS
    while text not in Path(f"{name}.log").read_text():
        assert time.monotonic() < limit, f"{name} never said: {text}"
        time.sleep(0.1)


def sees_the_camera(viewer: Browser):
    """The fake camera is green, with a clock that turns."""
    viewer.wait_for("colourAt(3, 14) === '010'")
    viewer.evaluate("seen.clear()")
    viewer.wait_for("pictures() > 3 && colourAt(3, 14) === '010'")


def publish(publisher: Browser, stream, codec, change="undefined"):
    return publisher.evaluate(f"publishMade({stream}, '{codec}', {change})")


def main():
    with open_page(SENDER) as publisher, open_page(f"{RECEIVER}/watch") as viewer:
        viewer.evaluate(EYES)
        is_live(viewer)
        # As when the click comes before autoplay has begun.
        viewer.evaluate("document.querySelector('video').pause()")
        viewer.click("#sound")
        viewer.evaluate(EARS)
        publisher.evaluate("document.querySelector('#size').value = '320x240'")
        publisher.click("#publish")
        is_live(publisher)
        sees_the_camera(viewer)
        assert viewer.evaluate("document.querySelector('video').videoWidth") == 320
        # The fake microphone beeps now and then.
        viewer.wait_for("window.beeped")
        assert not publisher.problems + viewer.problems, publisher.problems + viewer.problems
        viewer.evaluate(DATES)
        viewer.wait_for("window.datedMs")
        assert abs(viewer.evaluate("datedMs[0]")) < 5000, viewer.evaluate("datedMs")

        # Neither a codec that we lack nor a second publisher disturbs the first.
        red = f"{PAINTED}(120, 240, 'red')"
        assert publish(publisher, red, "AV1") == 422
        wait_for_log("sender", "refused: the offer has no video codec that is supported")
        assert publish(publisher, red, "VP8") == 409

        publisher.evaluate("""import('./publish.js').then(({session}) => {
          const sender = session.connection.getSenders().find((one) => one.track.kind === 'video');
          const parameters = sender.getParameters();
          Object.assign(parameters.encodings[0], {scaleResolutionDownBy: 2, maxFramerate: 7});
          return sender.setParameters(parameters); })""")
        wait_for_log("sender", "the publisher sends 160x120; the call stays at 320x240")
        sees_the_camera(viewer)

        publisher.click("#publish")
        wait_for_log("sender", "the publisher at 192.0.2.2 has left")
        wrong = r"(sdp) => sdp.replace(/(sha-256) \S+/g, '$1 ' + Array(32).fill('AB').join(':'))"
        assert publish(publisher, red, "VP8", wrong) == 201
        wait_for_log("sender", "its certificate is not the one that its offer named")
        assert "sends 120x240" not in Path("sender.log").read_text()

        # An upright picture gets bars at its sides.
        assert publish(publisher, f"{WITH_TONE}({red}, 1500)", "VP8") == 201
        viewer.wait_for("Math.abs(pitch() - 1500) < 30")
        viewer.wait_for("colourAt(16, 12) === '100' && colourAt(3, 12) === '000'")

        # One that vanishes gives way to the next.
        publisher.evaluate("made.close()")
        blue = f"{PAINTED}(320, 240, 'blue')"
        limit = time.monotonic() + PATIENCE_SECONDS
        while (status := publish(publisher, blue, "VP9")) == 409 and time.monotonic() < limit:
            time.sleep(0.3)
        assert status == 201
        viewer.wait_for("colourAt(3, 12) === '001'")
        viewer.wait_for("pitch() === 0")
        assert "Watching" in viewer.evaluate("document.body.innerText")


main()
