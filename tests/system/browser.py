"""Headless Chromium, driven through its DevTools pipe with the standard library alone."""

import base64
import fcntl
import json
import os
import select
import shutil
import signal
import subprocess
import tempfile
import time
from typing import Any

PATIENCE_SECONDS = 120
CLICK_ATTEMPTS = 10
FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
    --disable-component-update --disable-sync --disable-dev-shm-usage --no-proxy-server
    --hide-scrollbars --remote-debugging-pipe""".split()


class Browser:
    """One tab. `problems` gathers its console errors and uncaught exceptions."""

    def __init__(self, width: int, height: int, *flags: str) -> None:
        self.problems: list[str] = []
        self._profile = tempfile.mkdtemp(prefix="fadecast-browser.")
        self._unread = b""
        self._count = 0
        self._session: dict[str, str] = {}
        commands, self._commands = os.pipe()
        self._answers, answers = os.pipe()

        def place_pipes() -> None:
            copies = [fcntl.fcntl(fd, fcntl.F_DUPFD_CLOEXEC, 5) for fd in (commands, answers)]
            os.dup2(copies[0], 3)
            os.dup2(copies[1], 4)

        as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
        self._process = subprocess.Popen(
            [os.environ.get("CHROMIUM", "chromium"), *FLAGS, *flags, *as_root,
             f"--user-data-dir={self._profile}", "about:blank"],
            preexec_fn=place_pipes, close_fds=False, start_new_session=True,
            stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        os.close(commands)
        os.close(answers)
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        self.call("Runtime.enable")
        self.call("Log.enable")
        self.resize(width, height)

    def __enter__(self) -> "Browser":
        return self

    def __exit__(self, *_: object) -> None:
        os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        shutil.rmtree(self._profile, ignore_errors=True)

    def _receive(self) -> Any:
        while b"\0" not in self._unread:
            ready, _, _ = select.select([self._answers], [], [], PATIENCE_SECONDS)
            piece = os.read(self._answers, 1 << 20) if ready else b""
            if not piece:
                raise RuntimeError("Chromium has ended or does not answer")
            self._unread += piece
        message, self._unread = self._unread.split(b"\0", 1)
        return json.loads(message)

    def call(self, method: str, **params: Any) -> Any:
        self._count += 1
        command = {"id": self._count, "method": method, "params": params, **self._session}
        os.write(self._commands, json.dumps(command).encode() + b"\0")
        while (message := self._receive()).get("id") != self._count:
            event = message.get("params", {})
            level = event.get("type") or event.get("entry", {}).get("level")
            if level == "error" or message.get("method") == "Runtime.exceptionThrown":
                self.problems.append(json.dumps(event))
        if "error" in message:
            raise RuntimeError(f"{method}: {message['error']}")
        return message["result"]

    def resize(self, width: int, height: int) -> None:
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=height,
                  deviceScaleFactor=1, mobile=width < 600)

    def open(self, url: str) -> None:
        self.call("Page.navigate", url=url)
        self.wait_for("document.querySelector('#connection.live')")

    def evaluate(self, script: str) -> Any:
        answer = self.call("Runtime.evaluate", expression=script, returnByValue=True,
                           awaitPromise=True)
        if "exceptionDetails" in answer:
            raise RuntimeError(f"{script}: {answer['exceptionDetails']}")
        return answer["result"].get("value")

    def wait_for(self, condition: str) -> None:
        limit = time.monotonic() + PATIENCE_SECONDS
        while not self.evaluate(f"Boolean({condition})"):
            if time.monotonic() > limit:
                page = self.evaluate("document.body.innerText")
                raise RuntimeError(f"gave up waiting for {condition}\n{self.problems}\n{page}")
            time.sleep(0.25)

    def click(self, selector: str, across: float = 0.5) -> None:
        """Clicks with the mouse, at this share of the element's width. A note that comes or goes
        may move the element meanwhile. The click is then swallowed, and made again."""
        for _ in range(CLICK_ATTEMPTS):
            box = self.evaluate(f"""{{
                const element = document.querySelector({json.dumps(selector)});
                window.aim = {{missed: false, guard: new AbortController()}};
                for (const kind of ['mousedown', 'click']) addEventListener(kind, (event) => {{
                    if (element.contains(event.target) || !event.isTrusted) return;
                    aim.missed = true;
                    event.preventDefault();
                    event.stopPropagation();
                }}, {{capture: true, signal: aim.guard.signal}});
                element.scrollIntoView({{block: 'center'}});
                element.getBoundingClientRect().toJSON() }}""")
            for kind in ("mousePressed", "mouseReleased"):
                self.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1,
                          x=box["x"] + across * box["width"], y=box["y"] + box["height"] / 2)
            if not self.evaluate("window.aim?.guard.abort(), window.aim?.missed"):
                return
        raise RuntimeError(f"something covers {selector}")

    def screenshot(self, path: str) -> None:
        with open(path, "wb") as file:
            file.write(base64.b64decode(self.call("Page.captureScreenshot")["data"]))
