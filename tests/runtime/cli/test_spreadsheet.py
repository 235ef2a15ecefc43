from runtime.cli.spreadsheet import write_csv


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    write_csv(tmp_path / "a.csv", ["名称"], [["=1+1", " @x", "3-1", -5, "a,b"]])
    expected = "\ufeff名称\r\n'=1+1,' @x,'3-1,-5,\"a,b\"\r\n"
    assert (tmp_path / "a.csv").read_bytes() == expected.encode()


def test_ids_that_look_like_numbers_keep_their_digits(tmp_path):
    write_csv(tmp_path / "a.csv", ["007", "1234567890123456", "1e5", "42", "000001.SZ"], [])
    expected = "'007,'1234567890123456,'1e5,42,000001.SZ\n"
    assert (tmp_path / "a.csv").read_text("utf-8-sig") == expected
