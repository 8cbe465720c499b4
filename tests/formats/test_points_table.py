import re

import pytest

from stochcli.errors import InputError
from stochcli.formats.tables.points import read_points


def read(tmp_path, content):
    (tmp_path / "p.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    names, values = read_points(tmp_path / "p.csv")
    return names, values.tolist()


@pytest.mark.parametrize(
    "content",
    [
        "k,A\n0.5,1\n2,3e2\n",
        "\ufeffk;A\r\n0,5;1\r\n;\r\n\r\n2;3,0E+02\r\n;\r\n",
        "k;A\n0.5;1\n2;300",
        '"k","A"\n"0,5","1"\n"2","300"\n',
        "k\tA\r0.5\t1\r2\t300\r".encode("utf-16"),
        "sep=;\nk;A;;\n0,500;1;;\n2;300;;\n",
        ",k,A\n0,0.5,1\n1,2,300\n",
        '"","k","A"\n"1",0.5,1\n"2",2,300\n',
        '"k" "A"\n"1" 0.5 1\n"2" 2 300\n',
        '"k" "A"\n"7" 0,5 1\n"high dose" 2 300\n',
        '"k","A"\n"1",0.5,1\n"2",2,300\n',
        '"k"\t"A"\n"1"\t0.5\t1\n"2"\t2\t300\n',
        '"k"\t"A"\n"low"\t0.5\t1\n"high dose"\t2\t300\n',
        '"k"\t"A"\n1 * 0.5\t1\n2\t300\n',
        '"" "k" "A"\n"3" 0.5 1\n"9" 2 300\n',
        "k A\n1 0.5 1\n2 2 300\n",
        "k,A\n1,0.5,1\n2,2,300\n",
        "k,A\n2^-1,exp(0)\n2,3*10^2\n",
        "k   A\n0,5 1  # the control\n#1 2\n2\t300\n",
        "#DOSES;\nk;A\n#low;\n0,5;1;#TODO\n#######\n#2;7\n# 3;7\n#see Smith; 2009\n2;300\n#END\n",
        "k A\n### low ###\n0.5 1 #1\n# 5\n#high\n2 300 #why?\n",
        "\n# doses\n,k , A\n, .5 , 1\n,2,300,\n",
    ],
)
def test_spreadsheets(tmp_path, content):
    assert read(tmp_path, content) == (("k", "A"), [[0.5, 1], [2, 300]])


@pytest.mark.parametrize("content", ['"k"\n"1" 0.5\n"2" 2\n', '"k"\n"1",0.5\n"2",2\n', "k\n1\t0.5\n2\t2\n"])
def test_a_lone_column_beside_the_row_names_of_r(tmp_path, content):
    assert read(tmp_path, content) == (("k",), [[0.5], [2]])


def test_commas_in_names_and_in_a_lone_column(tmp_path):
    assert read(tmp_path, "A(x,y),k\n1,2\n") == (("A(x,y)", "k"), [[1, 2]])
    assert read(tmp_path, "A(x,y)\n0,5\n1,250\n") == (("A(x,y)",), [[0.5], [1.25]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "first row must name"),
        ("1,2\n3,4\n", ":1: the first row must name"),
        ("k,A\n", "no points"),
        ("k,k\n1,2\n", "two columns"),
        ("k,A\n0,5,1\n", ":2: this row has a value under no name"),
        ("k,A\n1,5,1\n2,5,3\n", ":2: this row has a value under no name"),
        ('k,A\n"0,5",1,2\n', ":2: this row has a value under no name"),
        ("k A\n1 500 1\n2 500 3\n", ":2: this row has a value under no name"),
        ("k\n1,234.5\n2,345.5\n", "under no name"),
        ("k A\n1 2 3\n4 5\n", ":3: the rows above begin with their numbers"),
        ('"k" "A"\n"1" 2 3\n"2" 5\n', ":3: the value of A is missing"),
        ("k,A\n1/3,1\n", "k is '1/3'"),
        ("k,A\n2*A,1\n", ":2: the value of k: '2.A' is not a finite number"),
        ("k,A\n1\n", ":2: the value of A is missing"),
        ("k,A\n1,\n", "A is missing"),
        ("k,A\n1,=B2\n", "A is '=B2'"),
        ("k,A\n#DIV/0!,1\n2,3\n", ":2: '#DIV/0!' stands where a number belongs"),
        ("k;A\n1;2\n#Error;#Error\n", ":3: '#Error' stands"),
        ("k;A\n1;2\n#NV;2 # the control\n", ":3: '#NV' stands"),
        ("k;A\n1;2\n#N/A Invalid Security;2\n", ":3: '#N/A Invalid Security' stands"),
        ("k;#REF!\n1;#REF!\n", ":2: '#REF!' stands"),
        (",k,A\n7,1,2\n", "under no name"),
        ("k\n2\u00d710\u00b3\n", "multiplication sign"),
        ("k,A\n1,1e999\n", "finite"),
        ("k;A\n1.000,5;1\n", "thousands"),
        ("k;A\n0,5;1\n0.5;1\n", ":3: the file is ambiguous"),
        ("k;A\n1.000;1\n", "1.000 is ambiguous"),
        ('k,A\n"1,000",1\n', "1,000 is ambiguous"),
        ("k\n1,000\n", "1,000 is ambiguous"),
    ],
)
def test_refusals(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    "cell", ["#N/B", "#ДЕЛ/0!", "#VÆRDI!", "#¡DIV/0!", "####", "#YOK", "#名称?", "#Num!"]
)
@pytest.mark.parametrize(
    "table",
    [
        *(
            "k;A\n1;2\n{0};0,5\n3;4",
            "k,A\n{0},2\n3,4",
            "k,A\n1,2\n3,{0}",
            "k\tA\n1\t2\n{0}\t{0}",
            "k\n1\n{0}\n3",
        ),
        *('"k","A"\n"1","2"\n"{0}","2"', ",k,A\n,1,2\n,{0},2", "k A\n1 2\n{0} 2", "k;A\n1;2\n{0};"),
    ],
)
def test_an_error_cell_of_any_language_is_no_comment(tmp_path, table, cell):
    line = next(number for number, row in enumerate(table.split("\n"), 1) if "{" in row)
    with pytest.raises(InputError, match=f":{line}: '{re.escape(cell)}' stands where a number belongs"):
        read(tmp_path, table.format(cell))
