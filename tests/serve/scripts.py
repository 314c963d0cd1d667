# SPDX-License-Identifier: MIT
"""Seeded conversations, to which klfu serve and memcached must give the same replies.

A conversation is a list of rounds, each one pipelined. In a round, CAS stands for the
last cas unique that the server has given. What docs/serve.md lists as a difference
does not occur here.
"""

import base64
import random
import struct

from wire import packet, text

CAS = 0x7a7a7a7a7a7a7a7a

KEYS = ["a", "b", "c", "noreply", "\xff\x01", "k" * 250]
LONG_KEY = "k" * 251
# memcached pads a counter that has shrunk, so these are never read as values.
COUNTERS = ["n", "m"]
NUMBERS = [0, 1, 9, 10, 999, 2**32, 2**63, 2**64 - 1]
# Whole thousands, to which the comparison rounds.
EXPTIMES = [0, 0, 0, 1000, 5000, 2592000, 2592001, -1]

MALFORMED = [
    "", " ", "x", "GET a", "get", "gets  ", "gat", "gat x a", "gat 5", "mx a", "m",
    "set", "set a", "set a 0 0", "set a 0 0 -1", "set a 0 0 x", "set a 0 0 1 2 3", "cas a 0 0 1",
    "cas a 0 0 1|x", "cas a 0 0 1 2 3 4", "set a 0 0 noreply", "set a 0 0 2147483646",
    "set a 0 0 2|abcd", "set a 0 0 1|a\n", "add a 0 0 1 noreply|ab", "ms a 1 q|ab",
    "delete", "delete a 1", "delete a 0 0", "delete a 0 0 0", "delete a 1 noreply",
    "delete a noreply 0", "incr", "incr n", "incr n x", "incr n -1", "decr n 18446744073709551616",
    "incr n noreply", "incr n 1 2 3", "touch a", "touch a x", "touch a noreply", "touch a 1 2 3",
    "verbosity", "verbosity x", "verbosity 0", "verbosity 0 0", "verbosity 0 0 0",
    "verbosity noreply", "flush_all x", "flush_all noreply 1", "flush_all 0 0 0", "stats junk",
    "stats noreply", "stats reset", "stats sizes", "mn x", "mg", "ms", "md", "ma", "me",
    "me absent", "ms a", "ms a x", "ms a -1", "ms a 1 MX|x", "ms a 1 M|x", "ms a 1 Fx|x",
    "ms a 1 q q|x",
    "ms a 1 Cx|x", "mg a !", "mg a v v", "mg a \xff", "mg a Tx q", "mg a N", "mg a E1", "mg ! b",
    "mg YQ b", "mg ==== b", "me ! b", "md a x", "md a Tx", "ma n Mx", "ma n Dx", "ma n J-1",
    "mg a Jx", "mg a Dx", f"mg a O{'o' * 32}", f"md a q O{'o' * 32}", f"ms a 1 O{'o' * 32}|x",
    f"ma absent O{'o' * 32}", "mg absent" + " P" * 17, "mg absent" + " P" * 18, "md a" + " P" * 18,
    *(f"{verb} {LONG_KEY}" for verb in ("delete", "mg", "md", "ma", "me")),
    f"incr {LONG_KEY} 1", f"touch {LONG_KEY} 1",
]

# Each line is a round.
DIALOGUES = {
    "a time of -1 as libmemcached sends it": """
        set k 0 0 1|v|set k 0 4294967295 1|v|get k|add k 0 2147483648 1|v|get k
        set k 0 0 1|v|touch k 4294967295|get k|ms k 1|v|mg k T4294967295|mg k""",
    "a long second key refuses the first": f"""
        set a 0 0 1|v
        get a {LONG_KEY}|get a
        get {'a ' * 3000}{LONG_KEY}|get a""",
    "a list of keys has no limit": f"""
        set a 0 0 1|v|get{' ' * 2048}a|gets a{' ' * 9000}|get{' a b' * 6000}""",
    "cas without its number": "cas a 0 0 1|v|cas a 0 0 1|mn|cas a 0 0",
    "counters as people write them": """
        set n 0 0 3| 12|incr n 1|set n 0 0 2|+1|incr n +1|set n 0 0 3|7\t\n|decr n 1
        set n 0 0 2|-1|incr n 1|set n 0 0 0||incr n 1|set n 0 0 2|1x|ma n
        set n 5 3000 2|10|incr n 90|append n 0 0 1|1|ma n v|mg n f t v""",
    "the lifetime of a counter": """
        ma a N1000 T2000 t
        ma b T2000 N1000 t|ma c T2000
        ma a t T3000 v
        ma a T4000 t
        ma a T-1|mg a|ma d N-1 v|mg d""",
    "one client wins a miss": f"""
        mg k N3000 v s f t c|mg k N3000 v s f t c k O1 q
        ms k 1 C{CAS} F3 T5000 c|v|ms k 1 C{CAS}|w|mg k N3000 v f t
        mg j N3000 c|ms j 1|v|mg j N3000 v""",
    "a delete voids the win": f"""
        mg k N3000 c
        md k C{CAS}|ms k 1 C{CAS}|v|mg k N3000 c
        md k q C{CAS}|mg k|mg k N3000|flush_all|mg k N3000""",
    "one client wins an early recache": f"""
        ms k 1 T2000|v|mg k R1000 v|mg k R3000 v c|mg k R3000 v|mg k R3000 N1000 t|gets k
        ms k 1 T2000 C{CAS}|w|mg k R3000 v|mg absent R3000|mg absent N1000
        ms j 1|v|mg j R3000|mg j R3000 T2000|ms j 1|v|mg j T2000 R3000""",
    "stale values": f"""
        ms k 1 F7 T5000|v|gets k
        md k I T2000|mg k v f t c|mg k v|get k|touch k 3000|mg k t|ms k 1 C{CAS}|w|md k I C1
        md k I q|mg k c
        ms k 1 C{CAS} T4000|x|mg k v t|ms k 1 I C{CAS} F2 T9000 c|y|mg k v f t
        ms k 1 I C{2**63}|z|ms k 1 I|z|mg k v|md absent I|ms absent 1 I C1|v""",
    "a stale counter stays stale, and keeps its one loader": """
        ms s 2|10|md s I|incr s 1|mg s v
        ma s|mg s v
        decr s 1|mg s v|ms s 1|1|incr s 1|mg s v""",
    "a late write leaves the load with its winner": f"""
        ms k 1|v|gets k
        md k I|mg k v|ms k 1 I C{CAS}|w|mg k v|ms k 1 I C{CAS}|x|mg k v|md k I|mg k v
        ms j 1 T2000|v|gets j
        ms j 1 T2000|w|mg j R3000|ms j 1 I C{CAS}|x|mg j v""",
    "an add loses to a client that has won the miss": """
        mg k N3000|add k 0 0 1|v|ms k 1 ME|v|add k 0 -1 1|v|mg k N3000 v
        set k 0 0 1|w|delete k|add k 0 0 1|x|mg k N3000 v""",
    "whether a value has been read": """
        ms k 1|v|mg k h u|me absent|mg k v h|mg k h u|mg k h|ms k 1|w|mg k h|mg absent h l
        set j 0 0 1|v|set i 0 0 1|v|get j absent|mg j h|mg i h|append j 0 0 1|w|mg j h
        set t 0 0 1|v|touch t 0|mg t h|set g 0 0 1|v|gat 0 g|mg g h|ms k 1 h l|v|md k h l""",
}


def dialogue(name):
    return [text(line.strip(" ") + "|") for line in DIALOGUES[name].strip(" \n").split("\n ")]


class Writer(random.Random):
    """Subclasses give command(), and probe(), which asks for a key's cas unique."""

    def __init__(self, seed, share_of_large=0.03):
        super().__init__(seed)
        self.share_of_large = share_of_large

    def conversation(self, rounds, length):
        script = []
        self.probed = KEYS[0]
        for _ in range(rounds):
            commands = [self.command() for _ in range(self.randint(1, length))]
            self.probed = self.choice(KEYS[:3])
            script.append(b"".join(commands) + self.probe(self.probed))
        return script

    def key(self):
        return self.choices([self.probed, *KEYS], [8, 4, 4, 4, 1, 1, 0.3])[0]

    def value(self):
        if self.random() < self.share_of_large:
            return "x" * self.choice([2047, 2049, 40000, 140000])
        return "".join(self.choices("xyz |\0\x80", k=self.choice([0, 1, 1, 5, 20])))

    def cas(self):
        return self.choice([CAS, CAS, CAS, 0, 2**62])


class Text(Writer):
    def probe(self, key):
        return text(f"gets {key}|")

    def command(self):
        kinds = {self.retrieve: 6, self.store: 6, self.change: 3, self.count: 2, self.meta_get: 5,
                 self.meta_set: 4, self.meta_delete: 2, self.meta_count: 2, self.malformed: 2}
        words, *data = self.choices(list(kinds), kinds.values())[0]()
        line = self.choice([" "] * 9 + ["  "]).join(str(word) for word in words if word != "")
        ending = "|" if "|" in line else self.choice(["|"] * 9 + ["\n", " |"])
        return text(line + ending + "".join(f"{d}|" for d in data))

    def noreply(self):
        return self.choice(["", "", "", "", "noreply", "junk"])

    def exptime(self):
        return self.choice([*EXPTIMES, 2**32 - 1])

    def retrieve(self):
        verb = self.choice(["get", "get", "gets", "gat", "gats"])
        keys = [self.key() for _ in range(self.choice([1, 1, 2, 3, 45]))]
        return [[verb, self.exptime() if "a" in verb else "", *keys]]

    def store(self):
        verb = self.choice(["set", "set", "add", "replace", "append", "prepend", "cas", "cas"])
        value = self.value()
        return [[verb, self.key(), self.choice([0, 7, 2**32 - 1]), self.exptime(), len(text(value)),
                 self.cas() if verb == "cas" else "", self.noreply()], value]

    def change(self):
        return [self.choices([["delete", self.key(), self.choice(["", 0]), self.noreply()],
                              ["touch", self.key(), self.exptime(), self.noreply()],
                              ["delete", self.choice(COUNTERS)], ["mn"],
                              ["flush_all", self.choice(["", 0]), self.choice(["", "noreply"])]],
                             [8, 8, 2, 2, 1])[0]]

    def count(self):
        number = str(self.choice(NUMBERS))
        if self.random() < 0.3:
            number = self.choice([number] * 5 + ["x", "-1"])
            return [["set", self.choice(COUNTERS), 0, self.exptime(), len(number)], number]
        return [[self.choice(["incr", "decr"]), self.choice(COUNTERS), number, self.noreply()]]

    def meta(self, verb, key, *flags, length=""):
        flags = [flag for flag in (*flags, "q", "k", f"O{self.randrange(99)}", "Ppath", "L")
                 if self.random() < 0.35]
        # memcached echoes a key as it was stored, and not as it was asked for.
        if key == KEYS[4]:
            key, flags = base64.b64encode(text("\0 |" + key)).decode(), flags + ["b"]
        self.shuffle(flags)
        return [verb, key, length, *flags]

    def lifetime(self):
        """For requests whose t memcached would answer with garbage once the time has passed."""
        return self.choice([0, 1000, 5000])

    def meta_get(self):
        return [self.meta("mg", self.key(), *"cfstuv", f"T{self.lifetime()}")]

    def meta_set(self):
        value = self.value()
        return [self.meta("ms", self.key(), "c", f"C{self.cas()}", "F9", f"T{self.exptime()}",
                          "M" + self.choice("SEAPR"), length=len(text(value))), value]

    def meta_delete(self):
        return [self.meta("md", self.key(), f"C{self.cas()}", "I", f"T{self.exptime()}")]

    def meta_count(self):
        """No T: memcached loses it if the number gains a digit."""
        words = self.meta("ma", self.choice(COUNTERS), *"cv", f"C{self.choice([0, 2**62])}",
                          f"N{self.lifetime()}", "M" + self.choice("I+D-"),
                          f"J{self.choice(NUMBERS)}", f"D{self.choice(NUMBERS)}")
        return [words + self.choice([[], ["t"]])]

    def malformed(self):
        return [[self.choice(MALFORMED)]]


class Binary(Writer):
    def probe(self, key):
        return packet(0x00, text(key))

    def command(self):
        key, value, cas = text(self.key()), text(self.value()), self.choice([0, 0, self.cas()])
        exptime = struct.pack(">I", self.choice([*EXPTIMES[:-1], 2**32 - 1]))
        flags = struct.pack(">I", self.choice([0, 7, 2**32 - 1]))
        counter = text(self.choice([*COUNTERS * 3, "a" * 5]))
        count = struct.pack(">QQ", self.choice(NUMBERS), self.choice(NUMBERS)) + exptime
        weights, shapes = zip(
            (10, ([0x00, 0x09, 0x0c, 0x0d], key)),
            (3, ([0x1c, 0x1d, 0x1e, 0x23, 0x24], key, exptime)),
            (8, ([0x01, 0x01, 0x02, 0x03, 0x11, 0x12, 0x13], key, flags + exptime, value, cas)),
            (2, ([0x0e, 0x0f, 0x19, 0x1a], key, b"", value, cas)),
            (2, ([0x04, 0x14], self.choice([key, key, counter]), b"", b"", cas)),
            (3, ([0x05, 0x06, 0x15, 0x16], counter, count, b"", self.choice([0, 0, 0, 2**62]))),
            (0.3, ([0x01], counter, flags + exptime, b"x")),
            (1, ([0x0a],)),
            (0.2, ([0x08, 0x18], b"", self.choice([b"", bytes(4)]))),
            (0.3, ([0x10], self.choice([b"reset", b"sizes", b"junk"]))),
            (0.5, ([0x1b, 0x30, 0x50, 0xff], b"", b"", value)))
        opcodes, *fields = self.choices(shapes, weights)[0]
        return packet(self.choice(opcodes), *fields, opaque=self.getrandbits(32))


# Each ends its connection.
LAST_PACKETS = [
    packet(0x07), packet(0x17), packet(0x00), packet(0x00, text(LONG_KEY)),
    packet(0x00, b"a", bytes(4)), packet(0x00, b"a", b"", b"value"), packet(0x01, b"a", bytes(4)),
    packet(0x0e, b"a", bytes(8)), packet(0x05, b"a", bytes(8)), packet(0x08, b"", bytes(2)),
    packet(0x0a, b"a"), packet(0x50, text(LONG_KEY)),
    packet(0x00, b"abc")[:11] + b"\1" + packet(0x00, b"abc")[12:],
]
