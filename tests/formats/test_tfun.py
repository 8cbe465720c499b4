import pytest

from stochcli.errors import InputError
from stochcli.formats.tables.tfun import find_table, read_table


def read(tmp_path, content):
    (tmp_path / "t.tfun").write_text(content)
    return read_table(tmp_path / "t.tfun")


@pytest.mark.parametrize(
    "content",
    [
        "#time dose\n0 1.5\n  0.5\t-2  # trough\n10 3",
        "time (s)\tdose (nM)\n0\t1.5\n0.5\t-2\n10\t3\n",
        "Doses of May\n\ntime,dose\n0,1.5\n0.5,-2\n10,3\n,\n",
        "0, 1.5\n0.5, -2\n10, 3\n",
        "0 ,1.5\n0.5 ,-2\n10 ,3\n",
        "time;dose;\n0;1,5;\n0,5;-2;\n10;3;\n",
        "0\t1,5\n0,5\t-2\n10\t3,0\n",
        '"time" "dose"\n"0" "1.5"\n"0.5" "-2"\n"10" "3"\n',
        '"time" "dose"\n"1" 0 1.5\n"2" 0.5 -2\n"3" 10 3\n',
        '"time" "dose"\n"4" 0 1,5\n"7" 0,5 -2\n"9" 10 3,0\n',
        '"time"\t"dose"\n"4"\t0\t1.5\n"7"\t0.5\t-2\n"9"\t10\t3\n',
        '"1" 0 1.5\n"2" 0.5 -2\n"3" 10 3\n',
        "time\tdose\n1\t0\t1.5\n2\t0.5\t-2\n3\t10\t3\n",
        '"","time","dose"\n"1",0,1.5\n"2",0.5,-2\n"3",10,3\n',
        ",time,dose\n0,0,1.5\n1,0.5,-2\n2,10,3\n",
    ],
)
def test_spreadsheets(tmp_path, content):
    assert read(tmp_path, content) == ((0, 0.5, 10), (1.5, -2, 3))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time dose\n", "the table is empty"),
        ("0 1\n1 2 3\n", ":2: expected two numbers"),
        ("1 2 3\n2 4 5\n", ":1: expected two numbers"),
        ("t y sd\n1 2 3\n2 4 5\n", ":2: expected two numbers"),
        ("t,y\n1,2,5\n2,4,5\n", ":2: expected two numbers"),
        ("0;1\n1 2\n", ":1: expected two numbers"),
        ("O 1\n1 2\n", ":1: the index is 'O'"),
        ("0\t1\n#N/A\t2\n3\t4\n", ":2: '#N/A' stands where a number belongs"),
        ("#N/B 1\n1 2\n", ":1: '#N/B' stands"),
        ("t;y\n0;1\n1;2\n#N/B;#N/B\n", ":4: '#N/B' stands"),
        ("0 1\n1 1.#INF\n", ":2: the value is '1.#INF'"),
        ("t,y\nNaN,NaN\n1,2\n", ":2: the index is 'NaN'"),
        ("Err:502;Err:502\n1;2\n", ":1: the index is 'Err:502'"),
        ("0 1\n1 nan\n", ":2: the value is 'nan'"),
        ("0 1\n2 1\n1 1\n", ":3: a table's index must increase, but 1 follows 2"),
        ("0 1\n500 1\n1,000 2\n", ":3: 1,000 is ambiguous"),
        ("0 1.5\n1 2,5\n", "ambiguous"),
    ],
)
def test_refusals(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_a_file_is_found_however_its_accents_and_dashes_are_stored(tmp_path):
    stored = tmp_path / "cafe\u0301 \u2013 1.TFUN"
    stored.touch()
    assert find_table(tmp_path / "caf\u00e9 - 1.TFUN") == stored
    with pytest.raises(ValueError, match=r"Did you mean '.*1\.TFUN'"):
        find_table(tmp_path / "caf\u00e9 - 1.tfun")
