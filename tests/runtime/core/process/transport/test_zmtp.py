import pytest

from runtime.core.process.transport import zmtp
from runtime.core.process.transport.interface import MAX_MESSAGE_BYTES

MESSAGES = [b"", b"a", bytes(255), bytes(256), b"b" * 70_000, b"c"]
STREAM = zmtp.opening(b"PUSH") + b"".join(map(zmtp.framed, MESSAGES))


@pytest.mark.parametrize("size", [1, 2, 7, 64, 65, 4096, len(STREAM)])
def test_a_stream_reads_the_same_however_it_is_cut(size):
    reader = zmtp.Reader()
    pieces = [STREAM[at : at + size] for at in range(0, len(STREAM), size)]
    assert [message for piece in pieces for message in reader.feed(piece)] == MESSAGES


def test_the_peer_is_ready_only_once_its_whole_opening_has_come():
    reader, opening = zmtp.Reader(), zmtp.opening(b"PULL")
    assert (reader.feed(opening[:-1]), reader.ready) == ([], False)
    assert (reader.feed(opening[-1:] + b"\x00\x05ab"), reader.ready) == ([], True)


@pytest.mark.parametrize(
    "data",
    [
        b"GET / HTTP/1.1\r\n" * 8,
        STREAM.replace(b"NULL\0", b"CURVE", 1),
        STREAM.replace(b"\x7f\x03", b"\x7f\x02", 1),
        STREAM + b"\x02" + (MAX_MESSAGE_BYTES + 1).to_bytes(8),
    ],
    ids=["another protocol", "keys", "an old version", "too long"],
)
def test_what_we_do_not_speak_is_refused(data):
    with pytest.raises(zmtp.ProtocolError):
        zmtp.Reader().feed(data)
