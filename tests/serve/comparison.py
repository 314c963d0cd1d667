# SPDX-License-Identifier: MIT
"""Hold a conversation with a server, and put its replies in a form that two can share."""

import re
import socket
import struct
import subprocess

import scripts
from wire import WithProcesses, packet, packets, send_bytewise, talk

VERSION = "1.6.18"


def has_peer():
    """Other versions of memcached differ in the details of meta commands and of errors."""
    found = subprocess.run(["memcached", "-V"], check=True, stdout=subprocess.PIPE, text=True)
    if found.stdout.split()[1] == VERSION:
        return True
    print(f"ok the comparison # SKIP it needs memcached {VERSION}, not {found.stdout.strip()}")
    return False


class Conversation:
    """Cas uniques are numbered as they first appear, so equal ones must be equal in both."""

    def __init__(self, address, send=socket.socket.sendall):
        self.address, self.send = address, send
        self.names, self.last_cas = {0: 0}, 2**61
        talk(address, b"flush_all\r\n")

    def name(self, cas):
        self.last_cas = cas or self.last_cas
        return self.names.setdefault(cas, len(self.names))

    def say(self, request):
        if request[0] == 0x80:
            request = request.replace(*(struct.pack(">Q", n) for n in (scripts.CAS, self.last_cas)))
            return [(*fields[:-1], self.name(fields[-1]), body)
                    for fields, body in packets(talk(self.address, request, self.send))]
        request = request.replace(b"%d" % scripts.CAS, b"%d" % self.last_cas)
        return [self.level(line) for line in talk(self.address, request, self.send).split(b"\r\n")]

    def level(self, line):
        if re.match(rb"(VA|HD|NS|EX|NF) ", line):
            line = re.sub(rb"(?<= t)\d+", lambda ttl: b"%d" % round(int(ttl[0]), -3), line)
            return re.sub(rb"(?<= c)\d+", lambda cas: b"%d" % self.name(int(cas[0])), line)
        return re.sub(rb"^(VALUE \S+ \d+ \d+ )(\d+)$",
                      lambda found: b"%s%d" % (found[1], self.name(int(found[2]))), line)


class Comparison(WithProcesses):
    """A subclass gives a directory, our server's address in self.ours, and the seeds."""

    seeds: range
    bytewise_seeds: range

    def setUp(self):
        super().setUp()
        self.theirs = self.start_memcached(f"{self.directory}/theirs")

    def compare(self, script, label, send=socket.socket.sendall):
        ours, theirs = Conversation(self.ours, send), Conversation(self.theirs)
        for request in script:
            got, expected = ours.say(request), theirs.say(request)
            for at, pair in enumerate(zip(got + [None], expected + [None])):
                if pair[0] != pair[1]:
                    shown = re.sub(rb"(.)\1{30,}", rb"\1...", request)
                    self.fail(f"{label}, reply {at}\nours   {got[max(at - 2, 0):at + 2]}\n"
                              f"theirs {expected[max(at - 2, 0):at + 2]}\n" +
                              "\n".join(map(repr, shown.splitlines(keepends=True))))

    def compare_generated(self, writer):
        for seed in self.seeds:
            self.compare(writer(seed).conversation(rounds=10, length=30), f"seed {seed}")
        for seed in self.bytewise_seeds:
            script = writer(seed, share_of_large=0).conversation(rounds=4, length=12)
            self.compare(script, f"seed {seed} in single bytes", send_bytewise)

    def test_generated_text_and_meta_commands(self):
        self.compare_generated(scripts.Text)

    def test_generated_binary_commands(self):
        self.compare_generated(scripts.Binary)

    def test_dialogues(self):
        for name in scripts.DIALOGUES:
            with self.subTest(name):
                self.compare(scripts.dialogue(name), name)

    def test_malformed_lines(self):
        self.compare([scripts.text(f"{line}|mn|") for line in scripts.MALFORMED], "malformed")

    def test_packets_that_end_a_connection(self):
        self.compare([last + packet(0x0a) for last in scripts.LAST_PACKETS], "last packet")
