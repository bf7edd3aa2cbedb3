// @ts-check
// The demo's "Hear": the sound of one of its calls, by WHEP.
import { find, setText } from './dom.js';
import { Session, receive } from './session.js';

const speaker = /** @type {HTMLAudioElement} */ (find('#speaker'));
const choices = [...find('#hear').querySelectorAll('button')];

/** @type {Session | null} */
let listening = null;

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
      setText(find('#camera-note'), `No sound: ${reason}.`);
    },
  });
}

export function startHearing() {
  find('#camera').hidden = false;
  hear('');
  choices.forEach((choice) => choice.addEventListener('click', () => hear(choice.value)));
}
