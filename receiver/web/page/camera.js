// @ts-check
// The demo's "Use my camera": the viewer's picture and voice go in by WHIP, and the sound of one of
// the calls comes back by WHEP.
import { find, setText } from './dom.js';
import { Session, openCamera, receive, send } from './session.js';

const button = /** @type {HTMLButtonElement} */ (find('#use-camera'));
const speaker = /** @type {HTMLAudioElement} */ (find('#speaker'));
const choices = [...find('#hear').querySelectorAll('button')];

/** @type {MediaStream | null} */
let stream = null;
/** @type {Session | null} */
let publishing = null;
/** @type {Session | null} */
let listening = null;

/** @param {string} text */
function say(text) {
  setText(find('#camera-note'), text);
}

/** @param {string} call empty for none */
function hear(call) {
  listening?.close();
  speaker.srcObject = null;
  choices.forEach((choice) => choice.setAttribute('aria-pressed', `${choice.value === call}`));
  listening = !call ? null : new Session(`whep?${new URLSearchParams({ call })}`, {
    prepare: (connection) => { speaker.srcObject = receive(connection, ['audio']); },
    connected: () => void speaker.play().catch(() => {}),
    lost: (reason) => {
      hear('');
      say(`No sound: ${reason}.`);
    },
  });
}

/** @param {string} note */
function stop(note) {
  publishing?.close();
  stream?.getTracks().forEach((track) => track.stop());
  stream = null;
  hear('');
  find('#hear-field').hidden = true;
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
    connected: () => {
      find('#hear-field').hidden = !hasVoice;
      say(hasVoice ? 'Wear headphones to hear yourself.' : 'There is no microphone.');
    },
    lost: (reason) => stop(`No camera: ${reason}.`),
  });
}

export function startCamera() {
  find('#camera').hidden = false;
  hear('');
  choices.forEach((choice) => choice.addEventListener('click', () => hear(choice.value)));
  button.addEventListener('click', async () => {
    button.disabled = true;
    if (stream) stop('');
    else await start().catch((error) => stop(`No camera: ${error.message}.`));
    button.disabled = false;
  });
}
