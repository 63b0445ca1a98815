import json

from p2pnode_protocol.evaluations import read_evaluation
from p2pnode_protocol.messages import decode_message
from tests.protocol.make_vectors import BOB, FOLDER, RATINGS, build


def test_this_version_writes_the_published_bytes():
    assert build() == {path.name: path.read_text() for path in FOLDER.glob("*.json")}


def test_this_version_reads_the_published_bytes():
    for example in json.loads((FOLDER / "frames.json").read_text()):
        message = decode_message(bytes.fromhex(example["frame"])[4:])
        assert type(message).__name__ == example["type"]
        assert json.loads(json.dumps(message._asdict(), default=bytes.hex)) == example["fields"]
    statements = json.loads((FOLDER / "statements.json").read_text())
    said = read_evaluation(bytes.fromhex(statements["evaluations"][0]["envelope"]))
    assert (said.author, said.ratings) == (BOB.id, tuple(RATINGS))
