import pytest

RUSSIAN = ["Иван Петров", "Мария Смирнова", "Алексей Кузнецов", "Ольга Попова", "Дмитрий Соколов"]
GREEK = ["Γιώργος Παπαδόπουλος", "Μαρία Νικολάου", "Δημήτρης Γεωργίου", "Ελένη Οικονόμου"]
WESTERN = ["José Muñoz", "Þórður", "Jääskeläinen", "Œuvre €5", "Conceição", "Größe"]


def saved(names, encoding):
    return "".join(f"{name},bob,1\n" for name in names).encode(encoding)


@pytest.mark.parametrize(
    ("names", "encoding"),
    [(WESTERN, "cp1252"), (RUSSIAN, "cp1251"), (RUSSIAN, "koi8_r"), (GREEK, "cp1253")],
)
def test_a_clear_code_page_is_found_and_logged(read, caplog, names, encoding):
    assert [row.rater for row in read(saved(names, encoding))] == names
    assert f"read as {encoding}" in caplog.text


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Иван", "cp1251"), ("王小明", "gbk"), ("田中", "cp932"), ("Wałęsa", "cp1250")],
)
def test_an_unclear_code_page_needs_the_flag(read, refusal, name, encoding):
    content = saved(["ann", name], encoding)
    message = refusal(content)
    assert message.startswith("line 2: ")
    assert "--encoding" in message
    assert read(content, encoding=encoding)[1].rater == name


def test_one_stray_byte_does_not_turn_utf8_into_a_code_page(refusal):
    content = saved(["José", "Müller"], "utf-8") + saved(["Zoë"], "cp1252")
    assert refusal(content).startswith("line 3: the bytes b'\\xeb' are not utf-8")


def test_a_named_encoding_must_fit(refusal):
    assert "are not ascii" in refusal(saved(["Zoë"], "utf-8"), encoding="ascii")
