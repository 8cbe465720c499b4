"""Every kind of input, saved and pasted the ways people do, means what the clean file means."""

import gzip
import re

import pytest

from stochcli.actions.backends.dry_run import DryRun
from stochcli.actions.script import Script
from stochcli.ensemble.request import Request, parse_request
from stochcli.errors import InputError
from stochcli.formats.load import load_model
from stochcli.formats.protocol_reader import read_protocol
from stochcli.formats.tables.points import read_points
from stochcli.formats.tables.tfun import read_table
from stochcli.formats.text import read_text
from stochcli.formats.typography import plain_argument
from stochcli.model.protocol.description import without_locations
from tests.sbml_models import reaction, sbml, species

pytestmark = pytest.mark.filterwarnings("error::stochcli.errors.StochsimWarning")

BNGL = """\
# in \u00b5M
begin parameters
  k 5e-3
end parameters
begin seed species
  A(s~fit) 12 - 2
end seed species
begin reaction rules
  Fold: A(s~fit) <-> \\
    A(s~out) k^2, if(k >= 1, 2*k, 3)
end reaction rules
simulate({method=>"ssa", t_end=>20, n_steps=>2})
"""
NET = """\
# t_end: 20
# stochsim internal: Free
begin parameters
  1 k 5e-3  # in \u00b5M
end parameters
begin species
  1 A() 12 - 2
end species
begin reactions
  1 1 0 k #Decay unit_conversion=1
end reactions
begin groups
  1 Free -2*1
end groups
"""
SBML = sbml([species("A", 10)], [reaction("R", "A ->", "k * A * 2.5e-7")], k="5e-3").replace(
    'id="m"', 'name="in \u00b5M"'
)
PROTOCOL = '# in \u00b5M\n[[event]]\nwhen = "A >= 2 - k"\nadd = { "A()" = -1, k = 5e-3 }\n'


def model(path):
    loaded = load_model(str(path))
    network = loaded.network
    assert loaded.name == "mod\u00e8le (copy 2)"
    return (
        [each[:2] for each in network.parameters + network.species],
        [each[:7] for each in network.reactions],
        [each._replace(line=0) for each in network.groups],
        loaded.times,
    )


def protocol(path):
    path.with_name("m.net").write_text(NET)
    return without_locations(read_protocol(path, load_model(str(path.with_name("m.net"))).network))


def argfile(path):
    """The keys are in the file, and one of them names the result."""
    text = f'{BNGL}simulate({{method=>"ssa",argfile=>"{path.name}"}})'
    script, dry_run = Script(path.with_name("m.bngl"), text, path.parent), DryRun()
    dry_run._methods_tried.add("ssa")
    script.perform(dry_run, Request(seed=1))
    return [result.name for result in dry_run.results]


KINDS = {
    ".bngl": (BNGL, model),
    ".net": (NET, model),
    ".xml": (SBML, model),
    ".toml": (PROTOCOL, protocol),
    ".csv": (
        '# in \u00b5M\nk, "A"\n5e-3, -2\n',
        lambda path: [list(part) for part in map(_flat, read_points(path))],
    ),
    ".tfun": ("# time \u00b5M\n0 -2\n5e-3 1\n", read_table),
    ".args": ('t_end 5e-3  # in \u00b5s\nsuffix "low-k"\n', argfile),
}


def _flat(part):
    return getattr(part, "flat", part)


def spaces(space):
    return lambda text: text.replace(" ", space)


def dashes(dash):
    return lambda text: text.replace("-", dash)


def typeset(text):
    """XML has no use for this."""
    if text.startswith("<"):
        return text
    for plain, fancy in {
        "<->": "\u21cc",
        ">=": "\u2265",
        "fi": "\ufb01",
        "^": "\u02c6",
        "~": "\u223c",
    }.items():
        text = text.replace(plain, fancy)
    return re.sub('"([^"]*)"', "\u201c\\1\u201d", text).replace("5", "\uff15")


EDITS = {
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "mixed line ends": lambda text: text.replace("\n", "\r\n", 2),
    "tabs": lambda text: re.sub(r"(?<!in) (?!\u00b5)", "\t", text),
    "trailing blanks": lambda text: text.replace("\n", " \t\n") + "\n \n",
    "no last newline": str.rstrip,
    "no-break spaces": spaces("\u00a0"),
    "thin spaces": spaces("\u2009"),
    "zero-width spaces": spaces("\u200b "),
    "minus signs": dashes("\u2212"),
    "en dashes": dashes("\u2013"),
    "em dashes": dashes("\u2014"),
    "typeset": typeset,
    "code fence": lambda text: text if text.startswith("<") else f"```text\n{text}```\n",
}


def edited(text, *names):
    for name in names:
        text = EDITS[name](text)
    return text


def on_windows(text):
    return edited(text, "trailing blanks", "no-break spaces", "en dashes", "CRLF", "no last newline")


SAVINGS = {
    **{name: lambda text, name=name: edited(text, name).encode() for name in EDITS},
    **{
        encoding: lambda text, encoding=encoding: text.replace("UTF-8", encoding).encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1", "mac-roman")
    },
    "two encodings": lambda text: edited(text, "minus signs").encode().replace(b"\xc2\xb5", b"\xb5"),
    "Word": lambda text: on_windows(text).encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "all at once": lambda text: gzip.compress(on_windows(edited(text, "typeset", "tabs")).encode("utf-16")),
}


@pytest.mark.parametrize("suffix", KINDS)
def test_a_file_means_the_same_however_it_was_saved(tmp_path, suffix):
    text, read = KINDS[suffix]
    folder = tmp_path / "Donn\u00e9es \u6a21\u578b"
    folder.mkdir()
    clean = folder / f"mod\u00e8le (copy 2){suffix}"
    clean.write_text(text, "utf-8")
    expected = read(clean)
    for saving, save in SAVINGS.items():
        content = save(text)
        path = clean.with_suffix(suffix.upper() + ".GZ" * content.startswith(b"\x1f\x8b"))
        path.write_bytes(content)
        assert read(path) == expected, saving


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (gzip.compress(NET.encode())[:-20], "truncated"),
        (gzip.compress(b" " * 2**24), "limit of 1 MB"),
        (gzip.compress(gzip.compress(NET.encode())), "an archive"),
        (b"\x89HDF\r\n\x1a\n\0\0", "an HDF5 file"),
        (b"PK\x03\x04\x14\0", "a workbook"),
        (b"{\\rtf1\\ansi begin model}", "a rich text"),
        (b"\n<!DOCTYPE html>\n<html>", "a web page"),
        (b"version https://git-lfs", "Git LFS"),
        (b"begin\0", "NUL"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_no_text_is_named_for_what_it_is(tmp_path, content, words):
    (tmp_path / "m.net").write_bytes(content)
    with pytest.raises(InputError, match=words):
        read_text(tmp_path / "m.net", most_megabytes=1)


@pytest.mark.parametrize("suffix", [".bngl", ".net", ".toml", ".csv", ".tfun"])
def test_a_power_of_ten_from_a_paper_is_never_guessed_at(tmp_path, suffix):
    text, read = KINDS[suffix]
    (path := tmp_path / f"m{suffix}").write_text(text.replace("5e-3", "5\u00d710\u22123"), "utf-8")
    with pytest.raises(InputError, match=rf"m\{suffix}:\d.*multiplication sign"):
        read(path)


def test_dashes_in_an_xml_comment_do_not_end_it(tmp_path):
    (tmp_path / "m.xml").write_text(SBML.replace("<model", "<!-- \u2014\u2014 --><model"), "utf-8")
    assert len(load_model(str(tmp_path / "m.xml")).network.reactions) == 1


def test_an_empty_protocol_is_not_passed_over_in_silence(tmp_path):
    (tmp_path / "p.toml").touch()
    with pytest.warns(UserWarning, match="empty"):
        protocol(tmp_path / "p.toml")


def test_options_pasted_from_a_document(tmp_path):
    (tmp_path / "m.net").write_text(NET)
    loaded = load_model(str(tmp_path / "m.net"))
    run = parse_request(
        seed=1,
        settings=["\u2018A()\u00a0=\u00a01e\u22121\u2019"],
        scans=["k=\u20131,\u2009lin:1e\u20111:1:2"],
        observe=["\u201cFree,\u00a0k\u201d"],
        stop_when="\u201cA\u00a0\u2264\u00a0k\u20132\u201d",
    ).describe(loaded)
    assert run.settings == {"A()": 0.1} and run.outputs == ("Free", "k")
    assert run.scan.values(range(3)).ravel().tolist() == [-1, 0.1, 1]
    assert run.stop == Request(seed=1, stop_when="A<=k-2").describe(loaded).stop


@pytest.mark.parametrize(
    ("values", "words"),
    [("1,000,2,000", "'1,000' is ambiguous"), ("0,05", "ambiguous"), ("2\u00d710", "multiplication sign")],
)
def test_scanned_values_that_read_two_ways_are_refused(values, words):
    with pytest.raises(InputError, match=words):
        parse_request(scans=[f"k={values}"])


def test_flags_and_numbers_lose_their_typography_and_paths_keep_it():
    pasted = [
        "\u2013t\u2011end",
        "1e\u22123",
        "\u2014t-start=\u22125",
        "\u2013o",
        "2023\u20132024",
        "--points=1\u20132.csv",
    ]
    assert list(map(plain_argument, pasted)) == ["--t-end", "1e-3", "--t-start=-5", "-o", *pasted[4:]]
