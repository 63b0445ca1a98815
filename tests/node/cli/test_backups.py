import io


def test_an_encrypted_key_needs_its_passphrase(person, tmp_path, monkeypatch):
    def pipe(text):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode())))

    alice, other, path = person("alice"), person("other"), tmp_path / "backup"
    alice("rate", "x", "good")
    monkeypatch.delenv("P2PNODE_PASSPHRASE", raising=False)
    pipe("")
    assert "no passphrase" in alice.attempt("backup", "--encrypt", path).err
    alice("backup", path)
    pipe("caf\u00e9 noir\r\n")
    alice("backup", "--encrypt", path)
    key = (alice.home / "key").read_text().strip()
    assert key.encode() not in path.read_bytes()
    assert bytes.fromhex(key) not in path.read_bytes()
    assert "add --encrypt" in alice.attempt("backup", path).err
    pipe("cafe noir\n")
    code, _, err = other.attempt("restore", path)
    assert (code, "wrong passphrase" in err, other.home.exists()) == (2, True, False)
    monkeypatch.setenv("P2PNODE_PASSPHRASE", "cafe\u0301 noir")
    other("restore", path)
    assert (other("id"), other("history")) == (alice("id"), alice("history"))
