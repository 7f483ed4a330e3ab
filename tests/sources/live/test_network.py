"""gnuradio://, rtl_tcp:// and zmq://, against servers of our own on loopback."""

import socket
import struct
import threading
import time
from contextlib import ExitStack, closing, suppress
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import zmq
import zmq.auth
from hypothesis import given
from hypothesis import strategies as st

from geolut.errors import InputError
from geolut.sources.formats import FORMATS, SampleDecoder
from geolut.sources.live import DownlinkList, LiveSource, Notice, RadioSettings
from geolut.sources.live.curve import make_keys, read_key_pair, read_public_key
from geolut.sources.live.publisher import Publisher
from geolut.sources.radios.address import Endpoint
from geolut.sources.radios.gnuradio import GnuRadio, split_message
from geolut.stream import Block, Stream
from tests.sources.live.listening import DEADLINE_S, Heard, free_port

STREAM = Stream(100e3, 406.05e6, datetime(2025, 1, 1, tzinfo=UTC))


def symbol(text):
    return struct.pack(">BH", 2, len(text)) + text


# What a UHD source attaches, and a dictionary that holds a vector.
TAG_VALUES = [
    (b"rx_time", struct.pack(">BI BQ Bd", 12, 2, 11, 1_700_000_000, 4, 0.25)),
    (b"rx_rate", struct.pack(">Bd", 4, 1e5)),
    (b"taps", b"\x09\x07" + symbol(b"k") + struct.pack(">BBIBB3f", 10, 8, 3, 1, 0, 1, 2, 3) + b"\x06"),
]


def tag_header(first_item, tags=TAG_VALUES):
    body = b"".join(struct.pack("<Q", first_item) + symbol(key) + value + b"\1" for key, value in tags)
    return struct.pack("<HBQQ", 0x5FF0, 1, first_item, len(tags)) + body


@given(st.lists(st.sampled_from(TAG_VALUES), max_size=4), st.binary(min_size=16, max_size=16))
def test_tags_are_skipped(tags, items):
    assert split_message(tag_header(99, tags) + items, 8) == (99, items)


@given(st.binary(min_size=61, max_size=61))
def test_samples_that_begin_like_a_header_stay_samples(rest):
    assert split_message(b"\xf0\x5f\x01" + rest, 8) == (None, b"\xf0\x5f\x01" + rest)


@pytest.fixture
def sink():
    with zmq.Context() as context, context.socket(zmq.XPUB) as publisher:
        publisher.linger, publisher.rcvtimeo = 0, 60_000
        yield publisher, publisher.bind_to_random_port("tcp://127.0.0.1")


@pytest.mark.slow
@pytest.mark.parametrize("tagged", [False, True])
def test_a_gnu_radio_stream(sink, tagged):
    publisher, port = sink
    samples = np.arange(300_000).astype(np.complex64).reshape(-1, 10_000)
    url = f"gnuradio://127.0.0.1:{port}"
    settings = RadioSettings(source=url, rate_hz=100e3, center_hz=406e6, start=STREAM.start)
    with LiveSource(settings) as source:
        publisher.recv()  # the subscription
        for number, part in enumerate(samples):
            if not tagged:
                publisher.send(part.tobytes())
            elif number != 5:
                publisher.send_multipart([b"key", tag_header(777 + 10_000 * number) + part.tobytes()])
        heard = Heard(source).signal(2.85 if tagged else 2.95)
    assert heard.gaps == ([10_000] if tagged else [])
    assert all(block.samples[0] == block.first_sample for block in heard.blocks)
    assert heard.blocks[0].time == STREAM.start
    assert heard.changes("clipping") == []  # floats have no full scale


@pytest.mark.parametrize(
    ("sample_format", "dtype", "values_an_item"),
    [("cs16", "<i2", 1), ("cs16", "<i2", 2), ("cs8", "i1", 1), ("cf32", "<f4", 1), ("cf32", "<f4", 16)],
)
def test_gnu_radio_counts_items_of_any_size(sink, sample_format, dtype, values_an_item):
    publisher, port = sink
    items = np.random.default_rng(1).integers(-99, 99, (4000, values_an_item)).astype(dtype)
    sent = SampleDecoder(FORMATS[sample_format]).decode(items.tobytes())
    url = f"gnuradio://127.0.0.1:{port}"
    radio = GnuRadio(RadioSettings(source=url, rate_hz=100e3, center_hz=406e6, format=sample_format))
    with closing(radio):
        publisher.recv()
        edges, received = [0, 500, 1001, 1002, 1503, 2501, 3000, 4000], []
        for first, end in pairwise(edges):
            if first != 1503:
                publisher.send(tag_header(first) + items[first:end].tobytes())
        deadline_s = time.monotonic() + DEADLINE_S
        while len(received) < len(sent) and time.monotonic() < deadline_s:
            if chunk := radio.read():
                received += [np.nan] * chunk.lost + list(chunk.samples)
    wrong = np.flatnonzero(np.array(received) != sent)
    assert list(wrong) == list(range(1503 * values_an_item // 2, -(-2501 * values_an_item // 2)))


def test_gnu_radio_needs_a_rate_and_a_centre(sink):
    with (
        pytest.raises(InputError, match="give --rate and --center"),
        LiveSource(RadioSettings(source=f"gnuradio://127.0.0.1:{sink[1]}")) as source,
    ):
        Heard(source).signal(0.1)


@pytest.fixture
def rtl_tcp():
    """Starts a server that gives each of `clients` the greeting and the data, and then hangs up."""
    server, commands, threads = socket.create_server(("127.0.0.1", 0)), [], []
    server.settimeout(60)

    def serve(greeting, data, clients):
        for _ in range(clients):
            with suppress(OSError), server.accept()[0] as client:
                client.sendall(greeting)
                commands.append(list(struct.iter_unpack(">BI", client.recv(25, socket.MSG_WAITALL))))
                for first in range(0, len(data), 4097):  # cut between I and Q
                    client.sendall(data[first : first + 4097])

    def start(greeting, data=b"", clients=1):
        threads.append(threading.Thread(target=serve, args=(greeting, data, clients)))
        threads[-1].start()
        return f"rtl_tcp://127.0.0.1:{server.getsockname()[1]}", commands

    with server:
        yield start
        for thread in threads:
            thread.join()


@pytest.mark.slow
def test_rtl_tcp_is_set_up_read_and_reconnected(rtl_tcp):
    url, commands = rtl_tcp(b"RTL0" + struct.pack(">II", 5, 29), bytes([192, 64]) * 50_000, clients=2)
    settings = RadioSettings(source=url, rate_hz=250e3, gain_db=40.2, bias_tee=True)
    with LiveSource(settings, DownlinkList("msg")) as source:
        heard = Heard(source).signal(0.399)
    assert commands == [[(2, 250_000), (1, 1_544_444_000), (3, 1), (4, 402), (14, 1)]] * 2
    assert heard.changes("radio_lost")[:2] == [True, False]
    assert set(np.concatenate([block.samples for block in heard.blocks])) == {(64.5 - 63.5j) / 128}


def test_another_server_is_not_taken_for_rtl_tcp(rtl_tcp):
    settings = RadioSettings(source=rtl_tcp(b"HTTP/1.1 400")[0], center_hz=406e6)
    with pytest.raises(InputError, match="does not answer as an rtl_tcp"), LiveSource(settings) as source:
        Heard(source).signal(0.1)


class Dish:
    """A publisher that sends a block whenever asked."""

    def __init__(self, stack, **keys):
        self.endpoint, self.first_sample = Endpoint("127.0.0.1", free_port()), 0
        self.stack, self.settings = stack, RadioSettings(**keys)
        self.start()

    def start(self):
        self.publisher = self.stack.enter_context(closing(Publisher(self.endpoint, self.settings, "cs16")))

    def send(self):
        self.publisher.send(Block(STREAM, self.first_sample, np.full(100, 0.5, np.complex64)), True, "msg")
        self.first_sample += 100

    def listener(self, **keys):
        return Heard(
            self.stack.enter_context(LiveSource(RadioSettings(source=f"zmq://{self.endpoint}", **keys)))
        )


@pytest.fixture
def stack():
    with ExitStack() as entered:
        yield entered


@pytest.mark.slow
def test_a_subscriber_learns_origin_conditions_gaps_and_silence(stack):
    dish = Dish(stack)
    dish.publisher.send(Notice("clock", True, "alarm", "stepped"), True, "msg")  # before anyone listens
    heard = dish.listener()
    assert heard.notice("clock", meanwhile=dish.send).text == "stepped"
    heard.until(lambda: heard.blocks, dish.send)
    assert (heard.source.origin, heard.source.satellite) == ("simulated", "msg")
    dish.first_sample += 5000
    assert "0.050 s" in heard.notice("samples_lost", meanwhile=dish.send).text
    dish.publisher.close()
    assert "geolut capture --publish" in heard.notice("radio_lost").text
    dish.start()
    dish.publisher.send(Notice("radio_lost", True, "alarm", "unplugged"), True, "msg")
    heard.until(
        lambda: "unplugged" in heard.source.conditions["radio_lost"],
        lambda: dish.publisher.send(None, True, "msg"),
    )
    assert heard.changes("clock") == [True]
    dish.publisher.send(Notice("radio_lost", False, "info", ""), True, "msg")
    heard.notice("radio_lost", active=False, meanwhile=dish.send)


@pytest.mark.slow
def test_a_subscriber_to_the_wrong_kind_of_stream_says_so(sink):
    with LiveSource(RadioSettings(source=f"zmq://127.0.0.1:{sink[1]}")) as source:
        sink[0].recv()
        sink[0].send(bytes(800))
        Heard(source).until(lambda: "use gnuradio://" in source.conditions.get("radio_lost", ""))
        assert source.backlog_s == 0


@pytest.mark.slow
def test_curve_admits_only_the_listed_key_and_trusts_only_the_named_server(stack, tmp_path):
    server, friend, stranger = (make_keys(tmp_path / name) for name in ("server", "friend", "stranger"))
    dish = Dish(stack, curve_secret_key=server[1], curve_client_keys=(friend[0],))
    admitted = dish.listener(curve_server_key=server[0], curve_secret_key=friend[1])
    refused = [
        dish.listener(),
        dish.listener(curve_server_key=server[0]),
        dish.listener(curve_server_key=server[0], curve_secret_key=stranger[1]),
        dish.listener(curve_server_key=stranger[0], curve_secret_key=friend[1]),
    ]
    assert admitted.until(lambda: admitted.blocks, dish.send).blocks[0].samples[0] == 0.5
    for heard in refused:
        assert "CURVE" in heard.notice("radio_lost", meanwhile=dish.send).text
        assert heard.blocks == []


def test_key_files_are_zeromqs_own_private_and_never_replaced(tmp_path):
    public, secret = make_keys(tmp_path / "dish")
    assert zmq.auth.load_certificate(secret) == read_key_pair(secret)
    assert secret.stat().st_mode & 0o077 == 0
    with pytest.raises(InputError, match="exists"):
        make_keys(tmp_path / "dish")
    with pytest.raises(InputError, match="holds no CURVE secret key"):
        read_key_pair(public)
    theirs, _ = zmq.auth.create_certificates(tmp_path, "theirs")
    public.write_text(Path(theirs).read_text(), encoding="utf-16", newline="\r\n")
    assert read_public_key(public) == zmq.auth.load_certificate(theirs)[0]


def test_a_port_in_use_is_named(stack):
    dish = Dish(stack)
    with pytest.raises(InputError, match="choose a free port"):
        Publisher(dish.endpoint, dish.settings, "cs16")
