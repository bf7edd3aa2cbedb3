// @ts-check
import { Session, receive, say } from './session.js';

const RETRY_MS = 2000;
const call = new URLSearchParams(location.search).get('call');
const video = /** @type {HTMLVideoElement} */ (document.querySelector('video'));
const sound = /** @type {HTMLButtonElement} */ (document.getElementById('sound'));

/** @type {Session | null} */
export let session = null;

// Autoplay alone is not enough: Chromium gives it up for good if the sound is switched on while the
// first picture is on its way.
function play() {
  video.play().catch(() => {});
}

function connect() {
  session = new Session(call ? `whep?${new URLSearchParams({ call })}` : 'whep', {
    prepare: (connection) => { video.srcObject = receive(connection); },
    connected: () => {
      say('Watching', 'live');
      play();
    },
    lost: (reason) => {
      say(`Not watching: ${reason}. Trying again.`, 'problem');
      setTimeout(connect, RETRY_MS);
    },
  });
}

// A browser plays sound only after a click.
sound.addEventListener('click', () => {
  video.muted = !video.muted;
  sound.textContent = video.muted ? 'Sound on' : 'Sound off';
  play();
});
document.getElementById('full')?.addEventListener('click', () => video.requestFullscreen());
connect();
