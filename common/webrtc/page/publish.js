// @ts-check
import { Session, openCamera, say, send } from './session.js';

const RETRY_MS = 2000;
const video = /** @type {HTMLVideoElement} */ (document.querySelector('video'));
const button = /** @type {HTMLButtonElement} */ (document.getElementById('publish'));
const facing = /** @type {HTMLSelectElement} */ (document.getElementById('facing'));
const size = /** @type {HTMLSelectElement} */ (document.getElementById('size'));

/** @type {MediaStream | null} */
let stream = null;
/** @type {Session | null} */
export let session = null;
let retry = 0;

/** @param {MediaStream} media */
function connect(media) {
  session = new Session('whip', {
    prepare: (connection) => send(connection, media),
    connected: () => say(media.getAudioTracks().length > 0 ? 'Publishing' : 'Publishing, without a microphone', 'live'),
    lost: (reason) => {
      say(`Not publishing: ${reason}. Trying again.`, 'problem');
      retry = setTimeout(connect, RETRY_MS, media);
    },
  });
}

/** @param {MediaStream | null} media */
function use(media) {
  stream = video.srcObject = media;
  button.textContent = media ? 'Stop' : 'Publish';
  facing.disabled = size.disabled = media !== null;
}

function stop() {
  clearTimeout(retry);
  session?.close();
  stream?.getTracks().forEach((track) => track.stop());
  use(null);
  say('Stopped');
}

async function start() {
  const [width, height] = size.value.split('x').map(Number);
  say('Connecting');
  const media = await openCamera({ width, height, frameRate: 30, facingMode: facing.value });
  media.getVideoTracks()[0].addEventListener('ended', () => {
    stop();
    say('Not publishing: the camera has gone.', 'problem');
  });
  use(media);
  connect(media);
}

button.addEventListener('click', async () => {
  button.disabled = true;
  if (stream) stop();
  else await start().catch((error) => say(`Not publishing: ${error.message}.`, 'problem'));
  button.disabled = false;
});
