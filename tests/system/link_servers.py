"""Servers for the tests of a command behind the link, on one address of a test's own network.

Port 80 serves the folder. Port 7 echoes UDP. Port 9 stores a TCP stream as `received`. Port 13
sends the file `blob` and resets. Port 53 says, by UDP and TCP, that any name is the far host.
"""

import http.server
import os
import socket
import socketserver
import struct
import sys
import threading
import time

ADDRESS = sys.argv[1]
FAR = {1: socket.inet_aton("192.0.2.2"), 28: socket.inet_pton(socket.AF_INET6, "2001:db8::2")}


def dns_answer(query):
    end = query.index(0, 12) + 5
    kind = int.from_bytes(query[end - 4:end - 2], "big")
    record = struct.pack(">HHHIH", 0xc00c, kind, 1, 0, len(FAR[kind])) + FAR[kind]
    return query[:2] + struct.pack(">5H", 0x8180, 1, 1, 0, 0) + query[12:end] + record


class Echo(socketserver.DatagramRequestHandler):
    def handle(self):
        self.wfile.write(self.packet)


class Dns(socketserver.DatagramRequestHandler):
    def handle(self):
        self.wfile.write(dns_answer(self.packet))


class DnsByTcp(socketserver.StreamRequestHandler):
    def handle(self):
        while size := int.from_bytes(self.rfile.read(2), "big"):
            answer = dns_answer(self.rfile.read(size))
            self.wfile.write(struct.pack(">H", len(answer)) + answer)


class Sink(socketserver.StreamRequestHandler):
    def handle(self):
        with open("receiving", "wb") as file:
            file.write(self.rfile.read())
        os.rename("receiving", "received")


class Reset(socketserver.BaseRequestHandler):
    def handle(self):
        with open("blob", "rb") as file:
            self.request.sendall(file.read(20000))
        self.request.recv(1)
        time.sleep(0.01)
        self.request.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.request.close()


socketserver.TCPServer.address_family = socket.AF_INET6 if ":" in ADDRESS else socket.AF_INET
socketserver.TCPServer.request_queue_size = 256
TCP, UDP = socketserver.ThreadingTCPServer, socketserver.UDPServer
for kind, port, handler in [(TCP, 80, http.server.SimpleHTTPRequestHandler), (UDP, 7, Echo),
                            (TCP, 9, Sink), (TCP, 13, Reset), (UDP, 53, Dns), (TCP, 53, DnsByTcp)]:
    threading.Thread(target=kind((ADDRESS, port), handler).serve_forever).start()
print("ready", flush=True)
threading.Event().wait()
