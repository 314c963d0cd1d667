# SPDX-License-Identifier: MIT
"""klfu serve on the native engine, under the sanitizers. SERVE_SEEDS makes the run longer."""

import os
import re
import shutil
import struct
import subprocess
import tempfile
import threading
from pathlib import Path

import clients
import comparison
import scripts
import support
from seeds import write_corpus
from wire import WithProcesses, connect, packet, packets, send_bytewise, storing, talk, text

PROGRAMS = Path("build/tests/serve")
SEEDS = int(os.environ.get("SERVE_SEEDS", 60))
MIB = 1 << 20


class WithServer(WithProcesses):
    def setUp(self):
        self.directory = tempfile.mkdtemp(prefix="serve")
        self.addCleanup(shutil.rmtree, self.directory)
        self.ours = self.serve("--socket", f"{self.directory}/ours")

    def serve(self, *options):
        return self.start_server(PROGRAMS / "klfu", "serve", "native", "--threads", "3",
                                 *options).address


if comparison.has_peer():
    class AsMemcached(comparison.Comparison, WithServer):
        seeds = range(SEEDS)
        bytewise_seeds = range(SEEDS // 10)


class Clients(WithServer, clients.Applications):
    pass


class Differences(WithServer):
    def expect(self, request, reply):
        self.assertEqual(talk(self.ours, text(request)), text(reply))
        self.assertEqual(talk(self.ours, text(request), send_bytewise), text(reply))

    def test_the_data_of_a_refused_line_is_not_run(self):
        for line in (f"set {scripts.LONG_KEY} 0 0 2", f"ms {scripts.LONG_KEY} 2", "add k x 0 2",
                     "set k 4294967296 0 2", "set k 0 4294967296 2", f"cas k 0 0 2 {2**64}"):
            self.expect(f"{line}|mn|get k|", "CLIENT_ERROR bad command line format|END|")

    def test_a_line_too_long_leaves_the_connection_in_step(self):
        long = "x" * 2048
        for request in long, f"delete {long}", f"set {long} 0 0  2|mn", f"ms k 2 P{long}|mn":
            self.expect(f"{request}|get k|", "CLIENT_ERROR line too long|END|")
        self.expect(f"mg k P{long[:2040]}|", "EN|")

    def test_http_ends_the_connection(self):
        for path in "/", "/" + "x" * 2048:
            self.assertEqual(talk(self.ours, text(f"POST {path} HTTP/1.1||mn|")), b"ERROR\r\n")

    def test_an_unknown_packet_is_skipped_exactly(self):
        replies = talk(self.ours, packet(0x21, b"PLAIN", b"extras", b"value") + packet(0x0a))
        self.assertEqual([(fields[1], fields[5]) for fields, _ in packets(replies)],
                         [(0x21, 0x81), (0x0a, 0)])

    def test_a_long_key_spares_the_replies_before_it(self):
        self.expect(f"mn|get {scripts.LONG_KEY}|", "MN|CLIENT_ERROR bad command line format|")

    def test_the_time_since_a_value_was_used(self):
        talk(self.ours, text("ms a 1|v|set b 0 0 1|v|set c 0 0 1|v|"))
        support.eventually(lambda: int(talk(self.ours, b"mg c l u\r\n")[4:]) >= 2)
        for key in "abc":
            reply = talk(self.ours, text(f"mg {key} v t f l h|mg {key} l h|")).decode()
            before, after = re.fullmatch(r"VA 1 t-1 f0 l(\d+) h0\r\nv\r\nHD l(\d+) h1\r\n",
                                         reply).groups()
            self.assertLess(int(after), int(before))

    def test_no_count_makes_a_stale_value_fresh(self):
        self.expect("ms n 1|9|md n I|incr n 1|mg n|ma n v|mg n|", "HD|HD|10|HD X W|VA 2|11|HD Z X|")

    def test_a_won_miss_is_a_miss_to_other_commands(self):
        self.expect("mg k N0 t v|get k|mg k v|me k|md k|", "VA 0 t30 W||END|EN|EN|NF|")

    def test_me(self):
        reply = talk(self.ours, text("ms a 2 T5000 c|xy|me a|me YQ== b|")).decode()
        self.assertRegex(reply, r"^HD c(\d+)\r\nME a exp=[45]\d{3} la=\d+ cas=\1 fetch=no size=3"
                                r"\r\nME YQ== exp=.* fetch=no")

    def test_the_version_in_both_protocols(self):
        [(_, version)] = packets(talk(self.ours, packet(0x0b)))
        self.assertEqual(talk(self.ours, b"version\r\n"), b"VERSION %s\r\n" % version)
        self.assertRegex(version, rb"^1\.6\.\d+-klfu-\d")


class Limits(WithServer):
    def statuses(self, address, request):
        return [fields[5] for fields, _ in packets(talk(address, request))]

    def test_a_value_too_large_is_skipped_and_removes_the_old_one(self):
        value, old = bytes(16 * MIB + 1), storing(b"k", b"old")
        refusal = b"STORED\r\nSERVER_ERROR object too large for cache\r\nEN\r\n"
        for request in storing(b"k", value), b"ms k %d q\r\n%s\r\n" % (len(value), value):
            self.assertEqual(talk(self.ours, old + request + b"mg k\r\n"), refusal)
        request = packet(0x01, b"k", bytes(8), b"old")
        for opcode in 0x13, 0x11:
            request += packet(opcode, b"k", bytes(8), value) + packet(0x00, b"k")
        self.assertEqual(self.statuses(self.ours, request), [0, 3, 0, 3, 1])

    def test_large_values_share_a_budget(self):
        address = self.serve("--socket", f"{self.directory}/small", "--buffers", "1M")
        large = bytes(MIB)
        self.assertEqual(talk(address, storing(b"large", large)), b"STORED\r\n")
        with connect(address) as stalled:
            stalled.sendall(b"mn\r\nset stalled 0 0 600000\r\n")
            stalled.recv(100)
            self.assertEqual(
                talk(address, storing(b"k", large) + storing(b"s", bytes(65536)) +
                     b"get large s\r\nmg large v\r\nmg large s\r\n"),
                b"SERVER_ERROR out of memory storing object\r\nSTORED\r\n" +
                b"SERVER_ERROR out of memory writing get response\r\n" * 2 + b"HD s1048576\r\n")
            self.assertEqual(self.statuses(address, packet(0x09, b"large") + packet(0x00, b"s") +
                                           packet(0x11, b"k", bytes(8), large)), [0x82, 0, 0x82])
        support.eventually(lambda: b"curr_connections 1\r" in talk(address, b"stats\r\n"))
        self.assertEqual(talk(address, b"get large large large\r\n").count(large), 3)

    def test_a_client_may_write_a_long_list_before_it_reads(self):
        key = b"k" * 99
        talk(self.ours, storing(key, b"v"))
        with connect(self.ours) as client, client.makefile("rb") as replies:
            client.sendall(b"get%s\r\nquit\r\n" % ((b" " + key) * 30000))
            self.assertTrue(replies.read() == b"VALUE %s 0 1\r\nv\r\n" % key * 30000 + b"END\r\n")

    def test_a_list_that_cannot_be_held_is_answered_in_parts(self):
        key = b"k" * 99
        for buffers in "0", "128M":
            address = self.serve("--socket", f"{self.directory}/{buffers}", "--buffers", buffers)
            talk(address, storing(key, b"v"))
            keys, values = (b" " + key) * 50000, b"VALUE %s 0 1\r\nv\r\n" % key * 50000
            self.assertTrue(talk(address, b"get%s\r\n" % keys) == values + b"END\r\n")
            self.assertTrue(talk(address, b"get%s %s\r\nmn\r\n" % (keys, bytes(MIB))).endswith(
                b"v\r\nCLIENT_ERROR bad command line format\r\nMN\r\n"))


class Threads(WithServer):
    def test_no_increment_or_count_is_lost(self):
        count = packet(0x15, b"n", struct.pack(">QQI", 1, 1, 0))
        requests = [b"ma n N0 J1 q\r\n" * 2000, count * 2000] * 3
        senders = [threading.Thread(target=talk, args=(self.ours, each)) for each in requests]
        for sender in senders:
            sender.start()
        for sender in senders:
            sender.join()
        self.assertEqual(talk(self.ours, b"mg n v\r\n"), b"VA 5\r\n12000\r\n")

        stats = dict(re.findall(rb"STAT (\S+) (\S+)", talk(self.ours, b"stats\r\n")))
        self.assertEqual([stats[name] for name in (b"threads", b"incr_hits", b"cmd_get")],
                         [b"3", b"12000", b"1"])
        names = [body[:fields[2]] for fields, body in packets(talk(self.ours, packet(0x10)))]
        self.assertEqual(names, [*stats, b""])


class Fuzzing(WithProcesses):
    def test_from_the_generated_commands(self):
        with tempfile.TemporaryDirectory() as corpus:
            write_corpus(corpus)
            done = subprocess.run([PROGRAMS / "fuzz", "-max_len=4500", "-timeout=600", "-seed=1",
                                   "-runs=5000", f"-artifact_prefix={PROGRAMS}/", corpus],
                                  stderr=subprocess.PIPE, text=True, errors="replace")
        self.assertEqual(done.returncode, 0, done.stderr[-4000:])
        print("#", re.findall(r"#\d+\s+DONE.*", done.stderr)[-1])


if __name__ == "__main__":
    support.main()
