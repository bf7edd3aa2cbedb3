// @ts-check
// The demo's "Use my camera": the viewer's picture and voice go in by WHIP.
import { find, setText } from './dom.js';
import { Session, openCamera, send } from './session.js';

const button = /** @type {HTMLButtonElement} */ (find('#use-camera'));

/** @type {MediaStream | null} */
let stream = null;
/** @type {Session | null} */
let publishing = null;

/** @param {string} text */
function say(text) {
  setText(find('#camera-note'), text);
}

/** @param {string} note */
function stop(note) {
  publishing?.close();
  stream?.getTracks().forEach((track) => track.stop());
  stream = null;
  setText(button, 'Use my camera');
  say(note);
}

async function start() {
  const media = await openCamera({ width: 640, height: 360, frameRate: 30 });
  const hasVoice = media.getAudioTracks().length > 0;
  stream = media;
  media.getVideoTracks()[0].addEventListener('ended', () => stop('The camera has gone.'));
  setText(button, 'Back to the clip');
  publishing = new Session('whip', {
    prepare: (connection) => send(connection, media),
    connected: () => say(hasVoice ? 'Wear headphones to hear yourself.' : 'There is no microphone.'),
    lost: (reason) => stop(`No camera: ${reason}.`),
  });
}

export function startCamera() {
  button.hidden = false;
  button.addEventListener('click', async () => {
    button.disabled = true;
    if (stream) stop('');
    else await start().catch((error) => stop(`No camera: ${error.message}.`));
    button.disabled = false;
  });
}
