"""A SCPI instrument on a loopback socket, which remembers what it is set to."""

import socket
import socketserver
import threading


class ScpiServer(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, state):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.state = {"*IDN": "maker,model,0,1", "*OPT": "0", "*OPC": "1"} | state
        self.writes = []
        self.faults = {}
        """By a line's beginning, what to do once in its place: "drop" or "ignore"."""
        self.address = f"TCPIP::127.0.0.1::{self.server_address[1]}::SOCKET"
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def values(self, header):
        return [float(line.split()[1]) for line in self.writes if line.startswith(f"{header} ")]


class _Handler(socketserver.StreamRequestHandler):
    def handle(self):
        self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for line in (raw.decode().strip() for raw in self.rfile):
            start = next((start for start in self.server.faults if line.startswith(start)), None)
            fault = self.server.faults.pop(start, None)
            if fault == "drop":
                return
            if fault == "ignore":
                continue
            if line.endswith("?"):
                self.wfile.write(f"{self.server.state[line[:-1]]}\n".encode())
            else:
                header, _, self.server.state[header] = line.partition(" ")
                self.server.writes.append(line)
