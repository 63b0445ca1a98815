"""A coverage-guided run of what peers send: `make fuzz-wire`. It needs atheris."""

import contextlib
import logging
import sys
import tempfile
from pathlib import Path
from random import Random

import atheris

with atheris.instrument_imports(include=["p2pnode", "p2pnode_protocol"]):
    import p2pnode.core  # noqa: F401
    from p2pnode_protocol import messages
    from p2pnode_protocol.address_records import read_addresses
    from p2pnode_protocol.addresses import parse_address
    from p2pnode_protocol.codec import pack, unpack
    from p2pnode_protocol.errands import errand_fields, read_errand
    from p2pnode_protocol.errors import Error
    from p2pnode_protocol.evaluations import read_evaluation
    from p2pnode_protocol.identity import Purpose
    from p2pnode_protocol.interests import read_interests
    from p2pnode_protocol.invitations import read_invitation
    from p2pnode_protocol.subjects import canonical_subject, current_form, doubt_about

from tests import test_fuzz
from tests.protocol import make_vectors as vectors

BOB = vectors.BOB


class Steered(Random):
    """Takes its choices from the fuzzer's bytes while they last, so coverage can steer them."""

    def steer(self, data):
        self.left = iter(data)
        return self

    def getrandbits(self, bits):
        byte = next(self.left, None) if bits <= 8 else None
        return super().getrandbits(bits) if byte is None else byte % 2**bits

    def random(self):
        return self.getrandbits(8) / 256


def subject(data):
    name = canonical_subject(data.decode(errors="surrogateescape"))
    assert current_form(name) == name
    doubt_about(name)


def text(read):
    return lambda data: read(data.decode(errors="surrogateescape"))


def steered(target):
    return lambda data: target(Steered(0).steer(data), None)


SUBJECTS = [one.encode() for ones in test_fuzz.SPELLINGS.values() for one in ones]
CHOICES = [Random(seed).randbytes(96) for seed in range(40)]
# An input's first byte picks the decoder. Statements are signed here, to get past that check.
DECODERS = [
    (messages.decode_message, [messages.encode_frame(one)[4:] for one in vectors.EXAMPLES]),
    (
        lambda data: read_evaluation(BOB.sign(Purpose.EVALUATION, data)),
        [vectors.EVALUATION.signed[96:]],
    ),
    (
        lambda data: read_interests(BOB.sign(Purpose.INTERESTS, data), BOB.id),
        [vectors.statements()["interests"]["envelope"][96:]],
    ),
    (
        lambda data: read_addresses(BOB.sign(Purpose.ADDRESSES, data)),
        [vectors.ADDRESSES.signed[96:]],
    ),
    (lambda data: read_errand(unpack(data)), [pack(errand_fields(one)) for one in vectors.ERRANDS]),
    (subject, SUBJECTS),
    (text(parse_address), [f"p2pnode://{BOB.id}@[::1]:7411".encode()]),
    (text(read_invitation), [test_fuzz.INVITATION.encode()]),
    (steered(test_fuzz.fuzz_handshake), CHOICES[:4]),
    (steered(test_fuzz.fuzz_node), CHOICES),
    *((steered(target), CHOICES[:10]) for target in test_fuzz.FOLLOWING),
]


def try_one(data):
    with contextlib.suppress(Error):
        DECODERS[sum(data[:1]) % len(DECODERS)][0](data[1:])


if __name__ == "__main__":
    logging.disable()
    with tempfile.TemporaryDirectory() as corpus:
        for number, (_, samples) in enumerate(DECODERS):
            for place, sample in enumerate(samples):
                Path(corpus, f"{number}-{place}").write_bytes(bytes([number]) + sample)
        is_rerun = any(not argument.startswith("-") for argument in sys.argv[1:])
        atheris.Setup(sys.argv if is_rerun else [*sys.argv, corpus], try_one)
        atheris.Fuzz()
