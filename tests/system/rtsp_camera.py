"""rtsp_camera.py PORT PASSWORD COLOUR WIDTH HEIGHT: GStreamer's RTSP server as a camera.

It serves H.264 at rtsp://admin:PASSWORD@127.0.0.1:PORT/live, with digest authentication.
"""

import sys

import gi  # type: ignore

gi.require_version("Gst", "1.0")
gi.require_version("GstRtsp", "1.0")
gi.require_version("GstRtspServer", "1.0")
from gi.repository import GLib, Gst, GstRtsp, GstRtspServer  # type: ignore # noqa: E402


def main() -> None:
    port, password, colour, width, height = sys.argv[1:]
    Gst.init(None)
    factory = GstRtspServer.RTSPMediaFactory()
    factory.set_launch(
        f"videotestsrc is-live=true pattern={colour} ! "
        f"video/x-raw,format=I420,width={width},height={height},framerate=30/1 ! "
        "openh264enc gop-size=10 ! rtph264pay name=pay0 config-interval=-1"
    )
    rights = GstRtspServer.RTSPPermissions()
    for right in ("access", "construct"):
        rights.add_permission_for_role("viewer", f"media.factory.{right}", True)
    factory.set_permissions(rights)
    token = GstRtspServer.RTSPToken()
    token.set_string("media.factory.role", "viewer")
    auth = GstRtspServer.RTSPAuth()
    auth.set_supported_methods(GstRtsp.RTSPAuthMethod.DIGEST)
    auth.add_digest("admin", password, token)
    server = GstRtspServer.RTSPServer(address="127.0.0.1", service=port)
    server.set_auth(auth)
    server.get_mount_points().add_factory("/live", factory)
    if not server.attach(None):
        sys.exit(f"cannot listen on port {port}")
    print("serving", flush=True)
    GLib.MainLoop().run()


main()
