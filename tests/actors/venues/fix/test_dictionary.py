import pytest

from actors.venues.fix.codec import Decoder, RejectError
from actors.venues.fix.dictionary_file import MAX_FILE_MEGABYTES, read_dictionary
from runtime.model.errors import InputError
from runtime.model.messages import Fill
from tests.support.venues.fix import wire
from tests.support.venues.fix_client import Client, fix_config
from tests.support.venues.fix_engine import LOGON, acceptor, answers, fix42_xml, message

XML = """<?xml version="1.0" encoding="GBK"?>
<fix major="4" minor="2">
 <header><field name="MsgType" required="Y"/><field name="MsgSeqNum" required="Y"/></header>
 <trailer><field name="CheckSum" required="Y"/></trailer>
 <messages>
  <message name="持仓" msgtype="UF202" msgcat="app">
   <component name="Holdings" required="Y"/>
   <component name="Note" required="N"/>
  </message>
 </messages>
 <components>
  <component name="Holdings">
   <group name="NoHoldings" required="Y">
    <field name="Symbol" required="Y"/>
    <field name="Side" required="Y"/>
    <group name="NoLots" required="N"><field name="Lots" required="Y"/></group>
   </group>
  </component>
  <component name="Note">
   <field name="NoteLength" required="Y"/><field name="Note" required="Y"/>
  </component>
 </components>
 <fields>
  <field number="10" name="CheckSum" type="STRING"/>
  <field number="34" name="MsgSeqNum" type="SEQNUM"/>
  <field number="35" name="MsgType" type="STRING"/>
  <field number="54" name="Side" type="CHAR"><value enum="1"/><value enum="买"/></field>
  <field number="55" name="Symbol" type="STRING"/>
  <field number="8001" name="NoHoldings" type="NUMINGROUP"/>
  <field number="8002" name="NoLots" type="NUMINGROUP"/>
  <field number="8003" name="Lots" type="QTY"/>
  <field number="8004" name="NoteLength" type="LENGTH"/>
  <field number="8005" name="Note" type="DATA"/>
 </fields>
</fix>
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="gbk"):
        (tmp_path / "broker.xml").write_bytes(text.encode(encoding))
        return read_dictionary(tmp_path / "broker.xml")

    return read


def fault(dictionary, body):
    decoder = Decoder()
    decoder.length_of_data = dictionary.length_of_data
    [decoded] = decoder.feed(wire(f"35=UF202|34=2|{body}"))
    try:
        dictionary.validate(decoded)
    except RejectError as error:
        return error.reason, error.tag
    return None


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("8001=0", None),
        ("8001=2|55=a|54=1|8002=2|8003=1|8003=2.5|55=b|54=买|8004=3|8005=a|b", None),
        ("8004=1|8005=a", (1, 8001)),
        ("8001=2|55=a|55=b|54=1", (1, 54)),
        ("8001=1|54=1|55=a", (None, 54)),
        ("8001=1|55=a|54=2", (5, 54)),
        ("8001=1|55=a|54=1|54=1", (None, 54)),
        ("8001=1|55=a|54=1|8002=2|8003=1", (None, 8002)),
        ("8001=1|55=a|54=1|8002=1|8003=1e3", (6, 8003)),
        ("8001=0|8003=1", (2, 8003)),
        ("8001=0|9999=1", (0, 9999)),
        ("8001=0|34=2", (None, 34)),
    ],
)
def test_components_groups_and_data_fields_are_checked(read, body, expected):
    assert fault(read(XML), body) == expected


@pytest.mark.parametrize("encoding", ["gbk", "utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", ""])
def test_the_file_reads_the_same_however_it_was_saved(read, encoding, line_end):
    dictionary = read(("\n" + XML).replace("\n", line_end), encoding)
    assert fault(dictionary, "8001=1|55=a|54=买") is None
    assert fault(dictionary, "8001=1|55=a|54=卖") == (5, 54)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("<fix ", '<!DOCTYPE fix [<!ENTITY a "aaaa">]><fix ', "line 2: entity"),
        ("</header>", "", "line 35: not XML"),
        ('minor="2"', 'minor="4"', "line 2: this dictionary is for FIX 4.4"),
        ('"Lots" required', '"Lot" required', "line 16: field Lot is not defined"),
        ('"Note" required="N"', '"Notes"', "line 8: component Notes is not defined"),
        ('<field name="Note" ', '<component name="Note" ', "line 19: a component holds itself"),
        ('number="55"', 'number="x"', "line 28: the number of field Symbol"),
        ("<trailer>", "<trailer>" + "<a>" * 40, "line 4: nested"),
        pytest.param("</fix>", " " * (MAX_FILE_MEGABYTES << 20), "over 4 MB", id="huge"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(read, old, new, cause):
    with pytest.raises(InputError, match=f"broker.xml: {cause}"):
        read(XML.replace(old, new))


def test_an_acceptor_rejects_a_repeated_tag_and_goes_on():
    rig = acceptor()
    link = rig.call("fix")
    link.send(message(rig, "A", 1, LOGON) + message(rig, "1", 2, "112=a|112=b"))
    link.send(message(rig, "1", 3, "112=c"))
    _, reject, heartbeat = answers(link)
    assert (reject[35], reject[371], reject.get(373), heartbeat[112]) == ("3", "112", None, "c")


def test_a_fill_that_breaks_the_dictionary_is_counted_and_raises_one_alert():
    client = Client(fix_config(dictionary=str(fix42_xml())))
    client.dial_broker()
    route = "49=SIM|56=BULKHEAD"
    client.wire.send(message(client, "A", 1, LOGON, route))
    client.wire.send(message(client, "0", 2, f"112={answers(client.wire)[-1][112]}", route))
    client.reconcile()
    client.submit("a")
    for n in 1, 2:
        report = f"37=X|11=a|17=e{n}|20=0|150=1|39=1|55=000001|207=SZ|54=1|32=100|31=9.39|6=9.39"
        report += f"|14={n * 100}|151={300 - n * 100}|9999=extra"
        client.wire.send(message(client, "8", 2 + n, report, route))
    assert [fill.quantity for fill in client.told(Fill)] == [100, 100]
    [alert] = [entry for entry in client.log if entry["event"] == "fix_dictionary_violation"]
    assert "9999" in alert["text"]
