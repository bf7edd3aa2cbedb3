"""The pages to publish from and to watch, in Chromium, for the daemons of webrtc_lib.sh."""

from pathlib import Path

from browser import Browser

SENDER, RECEIVER = "https://192.0.2.1:8481", "https://192.0.2.1:8480"
FLAGS = """--use-fake-ui-for-media-stream --use-fake-device-for-media-stream
    --ignore-certificate-errors --mute-audio --disable-features=MediaRouter""".split()

# publishMade publishes without the page's own code; `change` may edit the offer.
# It gives the HTTP status.
CLIENT = """
window.publishMade = async (stream, codec, change = (sdp) => sdp) => {
  const connection = window.made = new RTCPeerConnection();
  for (const track of stream.getTracks()) {
    const end = connection.addTransceiver(track, {direction: 'sendonly', streams: [stream]});
    if (track.kind === 'video') end.setCodecPreferences(RTCRtpSender.getCapabilities('video')
      .codecs.filter((one) => one.mimeType === `video/${codec}`));
  }
  await connection.setLocalDescription();
  const response = await fetch(`whip${location.search}`, {method: 'POST',
    headers: {'Content-Type': 'application/sdp'}, body: change(connection.localDescription.sdp)});
  const sdp = await response.text();
  if (response.ok) await connection.setRemoteDescription({type: 'answer', sdp});
  return response.status;
};
"""

# The loudest frequency in the watched sound, or 0 in silence; and whether there has been one.
EARS = """{
  const context = new AudioContext();
  const analyser = new AnalyserNode(context, {smoothingTimeConstant: 0});
  const {srcObject} = document.querySelector('video, audio');
  context.createMediaStreamSource(srcObject).connect(analyser);
  window.pitch = () => {
    const levels = new Float32Array(analyser.frequencyBinCount);
    analyser.getFloatFrequencyData(levels);
    const top = Math.max(...levels);
    return top < -50 ? 0 : levels.indexOf(top) * context.sampleRate / analyser.fftSize;
  };
  setInterval(() => { window.beeped ||= pitch() > 0; }, 20);
}"""


def open_page(url: str) -> Browser:
    browser = Browser(480, 400, *FLAGS)
    browser.call("Page.navigate", url=f"{url}?token={Path('token').read_text().strip()}")
    browser.wait_for("document.readyState === 'complete' && document.querySelector('h1')")
    browser.evaluate(CLIENT)
    return browser


def is_live(browser: Browser) -> None:
    browser.wait_for("document.querySelector('#connection.live')")
